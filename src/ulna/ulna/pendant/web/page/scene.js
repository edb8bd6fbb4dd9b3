// The 3D view is viser's own page, in a frame, with nothing left of it but the canvas.

import { byId } from "./dom.js";

// Its notice that there is no WebGL stays, since that explains an empty view.
const ONLY_THE_CANVAS = `
  body * { visibility: hidden !important; }
  canvas, #webgl-unavailable, #webgl-unavailable * { visibility: visible !important; }
`;

/** Loads it anew. A key that is pressed in a frame stays there, so `onKey` listens in it too. */
export function open(onKey) {
  const frame = byId("scene");
  frame.onload = () => {
    const inside = frame.contentWindow;
    const sheet = new inside.CSSStyleSheet();
    sheet.replaceSync(ONLY_THE_CANVAS);
    inside.document.adoptedStyleSheets = [sheet];
    inside.addEventListener("keydown", onKey, true);
  };
  frame.contentWindow.location.replace("/scene/");
}

/** Empties it, which ends any drag. */
export function close() {
  byId("scene").contentWindow.location.replace("about:blank");
}
