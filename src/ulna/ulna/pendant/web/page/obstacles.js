// The tab Obstacles: their list, and the figures of the one that is selected.

import { button, byId, element, numberField, say } from "./dom.js";
import { ask } from "./link.js";

const SIZES = { box: ["length", "width", "height"], cylinder: ["radius", "height"], sphere: ["radius"] };

let layout = null;
let selected = null;
let fields = [];

export function build(newest) {
  layout = newest;
  selected = null;
  for (const each of byId("add-obstacle").children) each.disabled = !layout.checksCollisions;
}

export function show(part) {
  const { names, count } = part;
  let help = "Select an obstacle to drag it, or to type its place and size.";
  if (count > names.length) help += ` These are the newest ${names.length} of ${count}.`;
  if (!layout.checksCollisions) help = "Collision checking is off, so nothing would avoid an obstacle.";
  say(byId("world-help"), help);
  byId("obstacles").replaceChildren(...names.map((name) => listRow(name, name === part.selected?.name)));

  const isOther = part.selected?.name !== selected?.name || part.selected?.shape !== selected?.shape;
  selected = part.selected;
  if (isOther || !selected) buildFields();
  if (selected) [...selected.pose, ...selected.size].forEach((value, k) => fields[k].show(value));
}

/** Away from this tab, only the target has a handle. */
export function leaveUnlessShown() {
  if (selected && byId("world").hidden) ask("selectObstacle", { name: "" });
}

function listRow(name, isSelected) {
  const select = button(name, () => ask("selectObstacle", { name: isSelected ? "" : name }));
  select.className = "grows";
  select.setAttribute("aria-pressed", isSelected);
  return element("li", {}, select, button("Remove", () => ask("removeObstacle", { name }), `Remove ${name}`));
}

function buildFields() {
  const place = layout.coordinates.map((name, index) => [name, index < 3 ? "mm" : "°", "putObstacle", index]);
  const size = (SIZES[selected?.shape] ?? []).map((name, index) => [name, "mm", "sizeObstacle", index]);
  const rows = selected ? [...place, ...size] : [];
  fields = rows.map(([name, , what, index]) => numberField(`obstacle ${name}`, (value) => ask(what, { index, value })));
  const cells = ([name, unit], k) => [
    element("th", {}, name),
    element("td"),
    element("td", {}, fields[k].input),
    element("td", {}, unit),
  ];
  byId("obstacle").replaceChildren(...rows.map((row, k) => element("tr", {}, ...cells(row, k))));
}
