// The base map: XYZ tiles from the address that the service was given.

import { EARTH_RADIUS } from "./shapes.js";

const WORLD = 2 * Math.PI * EARTH_RADIUS;
const TILE_PIXELS = 256;
const DEEPEST = 19;
const MOST_KEPT = 400;

export class Tiles {
  #images = new Map();

  constructor(template, onLoad) {
    Object.assign(this, { template, onLoad });
  }

  paint(pen, view) {
    const zoom = Math.max(
      0,
      Math.min(DEEPEST, Math.round(Math.log2((view.scale * WORLD) / TILE_PIXELS))),
    );
    const across = 2 ** zoom;
    const side = WORLD / across;
    const [left, bottom, right, top] = view.box();
    const screenX = (column) => Math.round(view.screenX(column * side - WORLD / 2));
    const screenY = (row) => Math.round(view.screenY(WORLD / 2 - row * side));
    const lastRow = Math.min(across - 1, Math.floor((WORLD / 2 - bottom) / side));
    for (let row = Math.max(0, Math.floor((WORLD / 2 - top) / side)); row <= lastRow; row++) {
      for (
        let column = Math.floor((left + WORLD / 2) / side);
        column * side < right + WORLD / 2;
        column++
      ) {
        const image = this.#image({ z: zoom, x: ((column % across) + across) % across, y: row });
        if (!image.complete || !image.naturalWidth) continue;
        const [x, y] = [screenX(column), screenY(row)];
        pen.drawImage(image, x, y, screenX(column + 1) - x, screenY(row + 1) - y);
      }
    }
  }

  #image(tile) {
    const src = this.template.replace(/\{([xyz])\}/g, (_, axis) => tile[axis]);
    if (!this.#images.has(src)) {
      if (this.#images.size >= MOST_KEPT) this.#images.delete(this.#images.keys().next().value);
      this.#images.set(src, Object.assign(new Image(), { onload: this.onLoad, src }));
    }
    return this.#images.get(src);
  }
}
