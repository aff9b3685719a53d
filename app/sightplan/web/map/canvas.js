// The map itself: a canvas, a view, and the drawings on it, lowest first.

import { INK, LAND } from "../palette.js";
import { paintLabels } from "./labels.js";
import { halo } from "./marks.js";
import { paintLayer, trace } from "./paint.js";
import { centreOf, distanceTo, overlaps, union } from "./shapes.js";
import { View } from "./view.js";

// Past this many coordinates, a moving map shifts its last picture and repaints once it rests.
const MOST_LIVE_COORDINATES = 40_000;
const REST_MS = 120;
const PICK_PIXELS = 10;

export class MapCanvas {
  view = new View();
  drawings = [];
  tiles = null;
  /** Until the user moves it, the map keeps the plan in frame. */
  followsData = true;
  #picked = null;
  #picture = document.createElement("canvas");
  #pictured = null;
  #frame = 0;
  #rest = 0;

  /** `covered` gives the pixels at the left and right that a fitted plan should stay clear of. */
  constructor(canvas, { onDraw = () => {}, covered = () => [0, 0] } = {}) {
    Object.assign(this, { canvas, onDraw, covered });
    new ResizeObserver(
      ([
        {
          contentRect: { width, height },
        },
      ]) => {
        if (!width || !height) return;
        this.view = this.view.with({ width, height });
        if (this.followsData) this.fit();
        this.repaint();
      },
    ).observe(canvas);
  }

  show(drawings, georeferenced) {
    this.drawings = drawings;
    this.view = this.view.with({ georeferenced });
    this.repaint();
  }

  /** The box round the plan, or round the backdrop while there is no plan. */
  get extent() {
    const around = (drawings) => drawings.map((drawing) => drawing.extent).reduce(union, null);
    const framed = (role) =>
      around(this.drawings.filter((drawing) => (drawing.frames ?? "plan") === role));
    return framed("plan") ?? framed("backdrop");
  }

  fit() {
    if (this.extent) this.view = this.view.fitted(this.extent, ...this.covered());
    this.followsData = true;
    this.repaint();
  }

  move(view) {
    this.view = view;
    this.followsData = false;
    const coordinates = this.drawings.reduce(
      (sum, { shapes }) => sum + (shapes?.xy.length ?? 0),
      0,
    );
    if (coordinates <= MOST_LIVE_COORDINATES) return this.repaint();
    clearTimeout(this.#rest);
    this.#rest = setTimeout(() => this.repaint(), REST_MS);
    this.#schedule();
  }

  repaint() {
    this.#pictured = null;
    this.#schedule();
  }

  /** Rings a feature, {drawing, index}, and brings it on screen. */
  highlight(picked) {
    this.#picked = picked;
    const { shapes } = picked?.drawing ?? {};
    const [x, y] = shapes ? centreOf(shapes, picked.index) : [];
    if (Number.isFinite(x) && !overlaps(shapes.boxes, picked.index, this.view.box())) {
      this.move(this.view.with({ x, y }));
    }
    this.#schedule();
  }

  /** The nearest point to a pixel, else the top line or area there: {drawing, index} or null. */
  pick(left, top) {
    const [x, y] = this.view.planeAt(left, top);
    const reach = PICK_PIXELS / this.view.scale;
    const box = [x - reach, y - reach, x + reach, y + reach];
    let best = null;
    for (const drawing of this.drawings.filter(({ shapes, inert }) => shapes && !inert).reverse()) {
      const { shapes, features } = drawing;
      if (best && (shapes.kind !== "point" || best.drawing.holdsSites)) break;
      for (let index = 0; index < features.length; index++) {
        if (!overlaps(shapes.boxes, index, box)) continue;
        const distance = distanceTo(shapes, index, x, y);
        if (distance < (best?.distance ?? reach)) best = { drawing, index, distance };
      }
    }
    return best;
  }

  /** Paints everything that `view` shows onto any canvas, at `ratio` pixels to the view's one. */
  paint(canvas, view, ratio) {
    const pen = sized(canvas, view, ratio);
    if (view.georeferenced) this.tiles?.paint(pen, view);
    for (const drawing of this.drawings) paintLayer(pen, view, drawing);
    paintLabels(pen, view, this.drawings);
  }

  #schedule() {
    this.#frame ||= requestAnimationFrame(() => {
      this.#frame = 0;
      this.#draw();
    });
  }

  #draw() {
    const { view } = this;
    if (!this.#pictured) this.paint(this.#picture, (this.#pictured = view), devicePixelRatio);
    const pen = sized(this.canvas, view, devicePixelRatio);
    const [left, , , top] = this.#pictured.box();
    const [width, height] = [view.width, view.height].map(
      (side) => (side * view.scale) / this.#pictured.scale,
    );
    pen.imageSmoothingEnabled = false;
    pen.drawImage(this.#picture, view.screenX(left), view.screenY(top), width, height);
    if (this.#picked) this.#ring(pen, this.#picked);
    this.onDraw(view);
  }

  #ring(pen, { drawing: { shapes }, index }) {
    const [x, y] = centreOf(shapes, index);
    if (shapes.kind === "point") return halo(pen, this.view.screenX(x), this.view.screenY(y));
    pen.beginPath();
    trace(pen, this.view, shapes, index);
    Object.assign(pen, { strokeStyle: INK, lineWidth: 2.5, lineJoin: "round" }).stroke();
  }
}

/** The canvas's pen, in the view's pixels, on bare land. */
function sized(canvas, view, ratio) {
  const [width, height] = [view.width, view.height].map((side) =>
    Math.max(1, Math.round(side * ratio)),
  );
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  const pen = canvas.getContext("2d", { alpha: false });
  pen.setTransform(width / view.width, 0, 0, height / view.height, 0, 0);
  pen.fillStyle = LAND;
  pen.fillRect(0, 0, view.width, view.height);
  return pen;
}
