// The arm's state in the header, and the messages over the 3D view.

import { byId, say } from "./dom.js";

const WORDS = {
  disconnected: "Disconnected",
  fault: "Fault",
  stopped: "Stopped",
  moving: "Moving",
  ready: "Ready",
};

let robot = "";
let latest = null;

export function build(layout) {
  robot = layout.robot;
}

/** Shows the part "status". With none, it shows the last again, for the server has been heard. */
export function show(status = latest) {
  latest = status;
  if (status) draw(status, false, true);
}

/** The server has ended or gone silent. While its socket is open, a stop may yet get through. */
export function showLost(isOpen) {
  const detail = isOpen ? "The server does not answer." : "The server has ended, or is out of reach.";
  const hint = "This page cannot stop the arm now. It reconnects by itself.";
  draw({ state: "disconnected", detail, hint, enabled: true, progress: null }, true, isOpen);
}

function draw(status, isLost, canSend) {
  document.body.dataset.state = status.state;
  document.body.toggleAttribute("data-lost", isLost);
  document.title = `${WORDS[status.state]} · ${robot || "Ulna"}`;
  say(byId("state"), WORDS[status.state]);
  say(byId("robot"), status.simulated ? `${robot}, simulated` : robot);
  say(byId("detail"), status.detail);
  say(byId("problem"), status.problem ? `Target: ${status.problem}` : "");
  say(byId("warning"), status.warning ? `Warning: ${status.warning}` : "");
  say(byId("note"), status.note ?? "");
  say(byId("hint"), status.hint);
  byId("note").classList.toggle("trouble", Boolean(status.isTrouble));
  byId("enable").hidden = status.enabled || status.state === "disconnected";
  byId("stop").disabled = !canSend;
  byId("controls").disabled = isLost;
  byId("preview").hidden = !status.hasPreview;
  byId("progress").hidden = status.progress === null;
  byId("progress").value = status.progress ?? 0;
}
