// Which part of the plane is on screen. A view never changes; moving gives a new one.

import { EARTH_RADIUS } from "./shapes.js";

const MARGIN = 36;

export class View {
  /** (x, y) is the centre, and `scale` the pixels to a unit of the plane. */
  constructor({ x = 0, y = 0, scale = 1, width = 1, height = 1, georeferenced = false } = {}) {
    Object.assign(this, { x, y, scale, width, height, georeferenced });
  }

  with(changes) {
    return new View({ ...this, ...changes });
  }

  screenX(x) {
    return (x - this.x) * this.scale + this.width / 2;
  }

  screenY(y) {
    return (this.y - y) * this.scale + this.height / 2;
  }

  planeAt(left, top) {
    return [
      this.x + (left - this.width / 2) / this.scale,
      this.y - (top - this.height / 2) / this.scale,
    ];
  }

  /** The plane's box that is on screen, and `margin` pixels more. */
  box(margin = 0) {
    return [
      ...this.planeAt(-margin, this.height + margin),
      ...this.planeAt(this.width + margin, -margin),
    ];
  }

  /** Pixels to a true metre at the centre, or to one of the user's units. */
  get groundScale() {
    return this.scale * (this.georeferenced ? Math.cosh(this.y / EARTH_RADIUS) : 1);
  }

  panned(right, down) {
    return this.with({ x: this.x - right / this.scale, y: this.y + down / this.scale });
  }

  zoomed(factor, left = this.width / 2, top = this.height / 2) {
    const [least, most] = this.georeferenced ? [1e-5, 60] : [1e-12, 1e12];
    const scale = Math.max(least, Math.min(most, this.scale * factor));
    const [x, y] = this.planeAt(left, top);
    return this.with({ x, y, scale }).panned(left - this.width / 2, top - this.height / 2);
  }

  /** Shows the whole box, clear of the pixels that are covered at either side. */
  fitted([left, bottom, right, top], coveredLeft = 0, coveredRight = 0) {
    const room = (pixels) => Math.max(pixels - 2 * MARGIN, MARGIN);
    const across = room(this.width - coveredLeft - coveredRight) / (right - left);
    const tight = Math.min(across, room(this.height) / (top - bottom));
    // A lone point has no size to fit.
    const scale = this.georeferenced ? Math.min(tight, 6) : Number.isFinite(tight) ? tight : 10;
    const centred = this.with({ x: (left + right) / 2, y: (bottom + top) / 2, scale });
    return centred.panned((coveredLeft - coveredRight) / 2, 0);
  }
}
