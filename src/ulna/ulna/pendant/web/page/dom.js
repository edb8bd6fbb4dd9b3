// Small helpers for building the page. Text is only ever set as text, never as markup, since
// names come from a user's files.

export const byId = (id) => document.getElementById(id);

/** A new element with these properties and children. A child that is a string becomes text. */
export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  if (properties.label) made.setAttribute("aria-label", properties.label);
  made.append(...children);
  return made;
}

/** A button. `label` is its name for a screen reader, where its text is only a sign. */
export function button(text, onclick, label = "") {
  return element("button", { onclick, label, title: label }, text);
}

/** Sets an element's text, and hides the element while it has none. */
export function say(where, text) {
  if (where.textContent !== text) where.textContent = text;
  where.hidden = !text;
}

/**
 * A field for a number, which gives `commit` its text when Enter is pressed, and never before.
 * `show` sets the value, unless a person is typing. Leaving the field gives the typing up.
 */
export function numberField(label, commit) {
  const input = element("input", { label, autocomplete: "off", enterKeyHint: "go", maxLength: 100 });
  let value = "";
  const revert = () => {
    input.classList.remove("typed");
    input.value = value;
  };
  input.onfocus = () => input.select();
  input.oninput = () => input.classList.add("typed");
  input.onblur = revert;
  input.onkeydown = (event) => {
    if (event.key === "Enter" && input.classList.contains("typed")) commit(input.value);
    if (event.key === "Enter" || event.key === "Escape") input.blur();
  };
  const show = (newest) => {
    value = newest;
    if (document.activeElement !== input) revert();
  };
  return { input, show };
}
