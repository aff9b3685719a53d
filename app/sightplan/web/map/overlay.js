// What moves with the pointer lies over the map as SVG and buttons, so that MapLibre need not
// draw again: outlines, and handles that are dragged or moved with the arrow keys.

import { el, svg } from "../dom.js";
import { ARROWS } from "./keys.js";
import { kindOf, runsOf } from "./shapes.js";

const RING_PIXELS = 12;
const CLICK_SLOP = 3;

export class Overlay {
  /** A handle is being dragged. */
  isHeld = false;
  #map;
  #sheet = svg("svg", { "aria-hidden": "true" });
  #shapes = [];
  /** Each handle's button, by its name. */
  #handles = new Map();

  constructor(map) {
    this.#map = map;
    this.element = el("div", { class: "overlay" }, this.#sheet);
    map.gl.getContainer().append(this.element);
    for (const type of ["move", "resize"]) map.gl.on(type, () => this.#place());
  }

  /** `shapes` holds [geometry, CSS class] pairs. */
  outline(shapes) {
    this.#shapes = shapes;
    this.#place();
  }

  /**
   * A handle is {name, look, at(), onMove(position, pixel), onDrop(byKey), onRemove(),
   * onKey(way, isFine)}.
   * One that keeps its name keeps its button, and so the focus.
   */
  offer(handles) {
    for (const [name, { button }] of this.#handles) {
      if (handles.some((handle) => handle.name === name)) continue;
      if (button === document.activeElement) this.#map.gl.getCanvas().focus();
      button.remove();
      this.#handles.delete(name);
    }
    for (const handle of handles) {
      const button = this.#handles.get(handle.name)?.button ?? this.#button(handle.name);
      button.className = `handle ${handle.look}`;
      this.#handles.set(handle.name, { ...handle, button });
    }
    this.#place();
  }

  #button(name) {
    const handle = () => this.#handles.get(name);
    const moveTo = (pixel) => (handle().onMove(this.#map.positionAt(pixel), pixel), this.#place());
    /** @type {{ from: number[], pixel: number[], hasMoved: boolean } | null} */
    let grip = null;
    const onpointerdown = ({ pointerId, clientX, clientY }) => {
      button.setPointerCapture(pointerId);
      this.isHeld = true;
      grip = { from: [clientX, clientY], pixel: this.#map.pixelOf(handle().at()), hasMoved: false };
    };
    const onpointermove = ({ clientX, clientY }) => {
      if (!grip) return;
      const way = [clientX - grip.from[0], clientY - grip.from[1]];
      grip.hasMoved ||= Math.hypot(...way) > CLICK_SLOP;
      if (grip.hasMoved) moveTo(grip.pixel.map((at, axis) => at + way[axis]));
    };
    const onlostpointercapture = () => {
      const hasMoved = grip?.hasMoved;
      [grip, this.isHeld] = [null, false];
      if (hasMoved) handle()?.onDrop();
    };
    const onkeydown = (event) => {
      const { at, onKey, onDrop, onRemove } = handle();
      const way = ARROWS[event.key]?.map((step) => step * (event.shiftKey ? 1 : 8));
      if (way && onKey) onKey(way, event.shiftKey);
      else if (way) moveTo(this.#map.pixelOf(at()).map((pixel, axis) => pixel + way[axis]));
      else if (onRemove && ["Delete", "Backspace"].includes(event.key)) onRemove();
      else return;
      if (way) onDrop(true);
      event.preventDefault();
      event.stopPropagation();
    };
    const ondblclick = () => handle().onRemove?.();
    const events = { onpointerdown, onpointermove, onlostpointercapture, onkeydown, ondblclick };
    const button = el("button", { type: "button", "aria-label": name, title: name, ...events });
    return this.element.appendChild(button);
  }

  #place() {
    const pixelOf = (position) => this.#map.pixelOf(position);
    const drawn = this.#shapes.map(([geometry, look]) => {
      const runs = runsOf(geometry).map((run) => run.map(pixelOf));
      if (kindOf(geometry) !== "point")
        return svg("path", { class: look, d: runs.map((run) => `M${run.join("L")}`).join("") });
      const [cx, cy] = runs[0][0];
      return svg("circle", { class: look, cx, cy, r: RING_PIXELS });
    });
    this.#sheet.replaceChildren(...drawn);
    for (const { button, at } of this.#handles.values())
      button.style.translate = pixelOf(at())
        .map((pixel) => `${pixel}px`)
        .join(" ");
  }
}
