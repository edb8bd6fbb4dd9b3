// The pendant's page. The server holds all the state, and sends it in named parts; the page shows
// each part, and sends back what a person asks for.

import { byId } from "./dom.js";
import { ask, connect } from "./link.js";
import * as move from "./move.js";
import * as obstacles from "./obstacles.js";
import * as options from "./options.js";
import * as scene from "./scene.js";
import * as status from "./status.js";
import * as teach from "./teach.js";

const showers = {
  layout(layout) {
    for (const section of [status, move, teach, obstacles, options]) section.build(layout);
  },
  values: move.show,
  settings: options.show,
  program: teach.showProgram,
  poses: teach.showPoses,
  download: teach.download,
  obstacles: obstacles.show,
};

function stopAtEscape(event) {
  if (event.key === "Escape") ask("stop");
}

// Stop acts as it is pressed, and not only when it is let go. A keyboard's press is a click.
byId("stop").onpointerdown = () => ask("stop");
byId("stop").onclick = (event) => event.detail || ask("stop");
addEventListener("keydown", stopAtEscape, true);

// A control with data-do asks for that, with its other data as the fields.
for (const control of document.querySelectorAll("[data-do]")) {
  const { do: what, ...fields } = control.dataset;
  control.onclick = () => ask(what, { ...fields, on: control.checked });
}

const tabs = [...document.querySelectorAll("[role=tab]")];
for (const tab of tabs) {
  tab.onclick = () => {
    for (const each of tabs) {
      each.setAttribute("aria-selected", each === tab);
      byId(each.getAttribute("aria-controls")).hidden = each !== tab;
    }
    byId("panel").scrollTop = 0;
    obstacles.leaveUnlessShown();
  };
}

let isLost = true;

function hear(parts) {
  for (const [name, show] of Object.entries(showers)) {
    if (name in parts) show(parts[name]);
  }
  status.show(parts.status);
  if (isLost) scene.open(stopAtEscape);
  isLost = false;
}

// A drag or a click may be waiting in a connection that has stalled. If that comes back, the
// server learns from what follows it that nobody was watching, and moves nothing.
function lose(isOpen) {
  if (!isLost) {
    scene.close();
    ask("leave");
  }
  isLost = true;
  status.showLost(isOpen);
}

connect(hear, lose);
