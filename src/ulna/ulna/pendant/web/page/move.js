// The tab Move: the joints, the gripper and the tool, each as measured beside its target.

import { button, byId, element, numberField } from "./dom.js";
import { ask } from "./link.js";

const AXES = ["x", "y", "z", "rx", "ry", "rz"];
const SIGNS = [["+", "+"], ["-", "−"]]; // as it is sent, and as it is shown

let rows = {}; // for each of the lists in the part "values", a function for each of its rows
let stepButtons = [];
let slides = [];
let latest = null;

const chosen = (name) => document.querySelector(`input[name=${name}]:checked`).value;

export function build(layout) {
  slides = layout.slides;
  const tables = {
    joints: layout.joints.map(jointRow),
    grippers: layout.grippers.map(gripperRow),
    tool: layout.coordinates.map(toolRow),
  };
  rows = tables;
  for (const [id, table] of Object.entries(tables)) {
    byId(id).replaceChildren(...table.map((row) => row.element));
  }
  if (layout.grippers.length) byId("grippers").append(gripperButtonRow());
  stepButtons = AXES.flatMap((axis) => SIGNS.map((signs) => stepButton(axis, signs)));
  byId("steps").replaceChildren(...stepButtons.map((each) => each.element));
  for (const radio of document.querySelectorAll("input[name=frame]")) radio.onchange = () => show();
}

export function show(values = latest) {
  latest = values;
  for (const [id, table] of Object.entries(rows)) {
    table.forEach((row, index) => row.show(...values[id][index]));
  }
  rows.tool.forEach(({ input }, index) => {
    input.disabled = index < 3 ? !slides.includes(AXES[index]) : !values.turns;
  });
  const possible = values.axes[chosen("frame")];
  for (const { axis, element } of stepButtons) element.disabled = !possible.includes(axis);
}

/** The buttons that open and close the gripper at once. */
export function gripButtons() {
  return [
    button("Open", () => ask("grip", { open: true }), "Open gripper"),
    button("Close", () => ask("grip", { open: false }), "Close gripper"),
  ];
}

function valueRow(name, unit, commit, { before = "", after = "", slider = null } = {}) {
  const field = numberField(`${name} target`, commit);
  const measured = element("td", { label: `${name} measured` });
  const heading = element("th", {}, name, slider?.input ?? "");
  const target = element("td", {}, before, field.input, after);
  const show = (now, wanted) => {
    measured.textContent = now;
    field.show(wanted);
    field.input.classList.toggle("differs", now !== wanted);
    slider?.show(wanted);
  };
  const row = element("tr", {}, heading, measured, target, element("td", {}, unit));
  return { element: row, input: field.input, show };
}

/** While it is held it goes where it is put. Once it is let go, it shows the true target. */
function slider({ name, low, high }, events) {
  const ends = { min: low, max: high, step: 0.1 };
  const input = element("input", { type: "range", label: `${name} slider`, ...ends, ...events });
  let isHeld = false;
  input.onpointerdown = () => (isHeld = true);
  input.onpointerup = input.onpointercancel = () => {
    isHeld = false;
    setTimeout(show, 300);
  };
  return { input, show: (value) => isHeld || (input.value = value) };
}

function jointRow(joint, index) {
  const put = (value) => ask("putJoint", { index, value });
  const [after, before] = SIGNS.map(([sign, text]) => {
    const step = () => ask("stepJoint", { index, value: sign + chosen("step") });
    return button(text, step, `${joint.name} ${text}`);
  });
  const live = slider(joint, { oninput: (event) => put(event.target.value) });
  return valueRow(joint.name, joint.unit, put, { before, after, slider: live });
}

function gripperRow(joint, index) {
  const put = (value) => ask("putGripper", { index, value });
  const onRelease = slider(joint, { onchange: (event) => put(event.target.value) });
  return valueRow(joint.name, joint.unit, put, { slider: onRelease });
}

function gripperButtonRow() {
  const [open, close] = gripButtons();
  open.className = close.className = "word";
  const cells = [element("th"), element("td"), element("td", {}, open, " ", close), element("td")];
  return element("tr", {}, ...cells);
}

function toolRow(name, index) {
  return valueRow(name, index < 3 ? "mm" : "°", (value) => ask("putTool", { index, value }));
}

function stepButton(axis, [sign, text]) {
  const step = () => ask("stepTool", { axis, value: sign + chosen("step"), frame: chosen("frame") });
  const name = axis[0].toUpperCase() + axis.slice(1);
  return { axis, element: button(name + text, step) };
}
