// The tab Teach: the program's steps, and the named poses.

import { button, byId, element } from "./dom.js";
import { ask } from "./link.js";
import { gripButtons } from "./move.js";

const PATHS = { free: "Move", joint: "Joint move", line: "Line" };
const KEPT_VERSION = 1; // of what the browser keeps of a program

let robot = "";
let poses = [];

export function build(layout) {
  robot = layout.robot;
  for (const each of document.querySelectorAll(".for-gripper")) each.hidden = !layout.grippers.length;
  const buttons = gripButtons();
  for (const each of buttons) each.textContent = each.title;
  byId("teach-gripper").replaceChildren(...buttons);
}

export function showProgram({ revision, steps }) {
  byId("program").replaceChildren(...steps.map((step, index) => stepRow(step, index, revision, steps.length)));
  for (const each of byId("program-buttons").children) each.disabled = !steps.length;
  keep(revision, steps);
}

export function showPoses(names) {
  poses = names;
  const goTo = (name) => button(`Go to ${name}`, () => ask("goToPose", { name }));
  byId("poses").replaceChildren(...names.map(goTo));
  nameTheSaveButton();
}

export function download(text) {
  const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  element("a", { href, download: `${robot}-program.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

function stepRow(step, index, revision, count) {
  const name = `step ${index + 1}`;
  const edit = (edit) => ask("editStep", { index, revision, edit });
  let kind = "Gripper to";
  if (step.path in PATHS) {
    const choices = Object.entries(PATHS).map(([value, text]) => element("option", { value }, text));
    kind = element("select", { label: `Path of ${name}`, onchange: () => edit(kind.value) }, ...choices);
    kind.value = step.path;
  }
  const up = button("↑", () => edit("up"), `Move ${name} up`);
  const down = button("↓", () => edit("down"), `Move ${name} down`);
  up.disabled = index === 0;
  down.disabled = index === count - 1;
  return element(
    "li",
    {},
    element("b", {}, `${index + 1}`),
    kind,
    element("span", { className: "grows" }, step.place),
    button("Go", () => ask("goToStep", { index, revision }), `Go to ${name}`),
    up,
    down,
    button("✕", () => edit("remove"), `Remove ${name}`),
  );
}

/** The browser keeps the program, and gives it back to a server that has been restarted. */
function keep(revision, steps) {
  const key = `ulna program of ${robot}`;
  try {
    if (revision) {
      localStorage.setItem(key, JSON.stringify({ version: KEPT_VERSION, steps }));
      return;
    }
    const kept = JSON.parse(localStorage.getItem(key));
    if (kept?.version === KEPT_VERSION && kept.steps.length) ask("restoreProgram", { steps: kept.steps });
  } catch (error) {
    console.warn("This browser keeps no program:", error); // its storage may be turned off
  }
}

function nameTheSaveButton() {
  const isTaken = poses.includes(byId("pose-name").value.trim());
  byId("save-pose").querySelector("button").textContent = isTaken ? "Replace" : "Save";
}

byId("run-program").onclick = () => {
  ask("runProgram", { preview: document.querySelector("[data-do=previews]").checked });
};
byId("preview-program").onclick = () => ask("runProgram", { preview: true });

// It asks by a second press, since a dialog would block Stop.
const clear = byId("clear-program");
clear.onblur = () => (clear.textContent = "Clear");
clear.onclick = () => {
  const isSure = clear.textContent !== "Clear";
  if (isSure) ask("clearProgram");
  clear.textContent = isSure ? "Clear" : "Really clear?";
  clear.focus();
};

byId("pose-name").oninput = nameTheSaveButton;
byId("save-pose").onsubmit = (event) => {
  event.preventDefault();
  ask("savePose", { name: byId("pose-name").value });
  byId("pose-name").value = "";
  nameTheSaveButton();
};
