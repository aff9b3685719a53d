// The toolbar, and the drawing that its tools do. A press on the map is a click, or Enter.

import { isShared } from "../api.js";
import { button, byId, el, put } from "../dom.js";
import { Overlay } from "../map/overlay.js";
import { feature } from "../map/shapes.js";
import { map } from "../panels/map.js";
import { current, state, update, watch } from "../state.js";
import { canRedo, canUndo, editShapes, isDesign, redo, undo } from "./edits.js";
import { addCamera, addTarget } from "./placing.js";

const SAME_PIXELS = 7;
const DOUBLE_CLICK_MS = 500;
const LEAST_CORNERS = { Point: 1, LineString: 2, Polygon: 3 };
const CORNERS = "Click each corner, then the first again.";
const TOOLS = {
  area: { label: "Area", type: "Polygon", prompt: `The area to watch. ${CORNERS}` },
  private_zones: { label: "Private zone", type: "Polygon", prompt: `A private zone. ${CORNERS}` },
  targets: {
    label: "Target",
    type: "Point",
    prompt: "Click what must be seen. On a wall, it is a door.",
  },
  cameras: { label: "Camera", type: "Point", prompt: "Click where the camera goes." },
};
/** @type {Record<string, [label: string, prompt: string]>} */
const TARGET_SHAPES = {
  Point: ["Point", TOOLS.targets.prompt],
  LineString: ["Line", "Click along it, and twice at its end."],
  Polygon: ["Area", CORNERS],
};

export function canDraw(name, draft = state.draft) {
  if (!map || !draft || isShared || !(name in TOOLS)) return false;
  const hasSightLines = draft.inputs.detection?.model === "visibility";
  return isDesign(draft) || (hasSightLines && TOOLS[name].type === "Polygon");
}

export function takeTool(name, type = TOOLS[name].type) {
  update({ tool: { name, type }, ...(name !== "cameras" && { picked: null }) });
  map.gl.getCanvas().focus({ preventScroll: true });
}

let corners = [];
/** @type {Overlay} */
let overlay;

function trace(pointer) {
  const line = [...corners, ...(pointer && corners.length ? [pointer] : [])];
  const isArea = state.tool?.type === "Polygon" && line.length > 2;
  const shape = isArea
    ? { type: "Polygon", coordinates: [[...line, line[0]]] }
    : { type: "LineString", coordinates: line };
  overlay.outline(
    line.length
      ? [
          [shape, isArea ? "sketch filled" : "sketch"],
          [{ type: "Point", coordinates: line[0] }, "first"],
        ]
      : [],
  );
}

const isEnough = () => corners.length >= LEAST_CORNERS[current("tool").type];

function finish() {
  if (!isEnough()) return;
  const { name, type } = current("tool");
  const coordinates = {
    Point: corners[0],
    LineString: corners,
    Polygon: [[...corners, corners[0]]],
  }[type];
  update({ tool: null });
  if (name === "cameras") return addCamera(coordinates);
  if (name === "targets") return addTarget({ type, coordinates });
  return editShapes(name, (all) => [...all, feature(type, coordinates)]);
}

function press({ pressed }) {
  const isOn = (corner) =>
    corner &&
    Math.hypot(...map.pixelOf(corner).map((at, axis) => at - pressed[axis])) < SAME_PIXELS;
  if (isOn(corners[0]) || isOn(corners.at(-1))) return finish();
  corners.push(map.positionAt(pressed));
  if (current("tool").type === "Point") return finish();
  trace();
  drawPrompt();
}

function drawPrompt() {
  byId("prompt").hidden = !state.tool;
  if (!state.tool) return;
  const { name, type } = state.tool;
  const shape = (other) =>
    button(TARGET_SHAPES[other][0], () => takeTool(name, other), {
      class: "small",
      "aria-pressed": String(other === type),
    });
  put(
    byId("prompt"),
    name === "targets" &&
      el(
        "span",
        { class: "row", role: "group", "aria-label": "Shape" },
        Object.keys(TARGET_SHAPES).map(shape),
      ),
    name === "targets" ? TARGET_SHAPES[type][1] : TOOLS[name].prompt,
    isEnough() && button("Finish", finish, { class: "link" }),
    button("Not now", () => update({ tool: null }), { class: "link" }),
  );
}

const buttons = Object.entries(TOOLS).map(([name, { label }]) =>
  button(label, () => (state.tool?.name === name ? update({ tool: null }) : takeTool(name)), {
    name,
  }),
);
const back = button("Undo", undo, { class: "apart", "aria-keyshortcuts": "Control+Z" });
const forth = button("Redo", redo, { "aria-keyshortcuts": "Control+Shift+Z" });

function drawToolbar({ tool, solving }) {
  for (const one of buttons) {
    Object.assign(one, { hidden: !canDraw(one.name), disabled: Boolean(solving) });
    one.setAttribute("aria-pressed", String(one.name === tool?.name));
  }
  [back.disabled, forth.disabled] = [!canUndo(), !canRedo()];
  byId("tools").hidden = buttons.every(({ hidden }) => hidden);
}

function onKey(event) {
  const { key, target, shiftKey } = event;
  if (target.closest("input, textarea, dialog")) return;
  const letter = (event.ctrlKey || event.metaKey) && key.toLowerCase();
  if (letter === "z" || letter === "y") (shiftKey || letter === "y" ? redo : undo)();
  else if (state.tool && key === "Escape") update({ tool: null });
  else if (state.tool && key === "Backspace") (corners.pop(), trace(), drawPrompt());
  else return;
  event.preventDefault();
}

export function mountTools() {
  const { gl } = map;
  overlay = new Overlay(map);
  put(byId("tools"), buttons, back, forth);
  gl.on("mousemove", ({ point }) => corners.length && trace(map.positionAt(point)));
  addEventListener("keydown", onKey);
  watch(["draft", "edited", "tool", "solving", "history"], drawToolbar);
  watch(["draft", "solving"], ({ tool }, { byHand }) => tool && !byHand && update({ tool: null }));
  watch(["pressed"], press);
  watch(["tool"], ({ tool }) => {
    corners = [];
    trace();
    drawPrompt();
    byId("map").classList.toggle("drawing", Boolean(tool));
    // The double click that ends a shape is not one that zooms.
    if (tool) gl.doubleClickZoom.disable();
    else setTimeout(() => state.tool || gl.doubleClickZoom.enable(), DOUBLE_CLICK_MS);
  });
}
