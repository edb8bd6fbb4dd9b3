// The switches: those of the tab Options, and Follow and Preview.

import { byId, element } from "./dom.js";
import { ask } from "./link.js";

let extras = {}; // a checkbox for each, by its title
let latest = null;

export function build(layout) {
  byId("solver").replaceChildren(...layout.solvers.map((name) => element("option", {}, name)));
  byId("solver").onchange = (event) => ask("solver", { name: event.target.value });
  const checkbox = (index) =>
    element("input", { type: "checkbox", onclick: (event) => ask("show", { index, on: event.target.checked }) });
  extras = Object.fromEntries(layout.extras.map((title, index) => [title, checkbox(index)]));
  const line = ([title, box]) => element("label", { className: "line" }, box, title);
  byId("extras").replaceChildren(...Object.entries(extras).map(line));
}

export function show(settings = latest) {
  latest = settings;
  for (const box of document.querySelectorAll("input[data-do]")) box.checked = settings[box.dataset.do];
  for (const [title, box] of Object.entries(extras)) box.checked = settings.shown.includes(title);
  byId("solver").value = settings.solver;
}

// The server sends only changes. If it has refused one, the switch must go back.
addEventListener("change", () => setTimeout(show, 1000));
