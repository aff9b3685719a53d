// MapLibre knows only the globe. A plain plane is laid on it at the equator, without distortion.

/** @import { Box, Frame } from "../types.js" */

import { overlaps, unwrapped } from "./shapes.js";

const DEGREES = 180 / Math.PI;
const EARTH_RADIUS = 6371008.8;
// A plan of this many units across is drawn with a metre to the unit, and any other to a scale.
const [LEAST, MOST, USUAL] = [20, 50_000, 1000];

/** @type {Frame} */
export const GLOBE = {
  georeferenced: true,
  metres: 1,
  toMap: ([x, y]) => [unwrapped(x), y],
  fromMap: ([x, y]) => [((((x + 180) % 360) + 360) % 360) - 180, y],
};

/** @param {Box} box */
const sizeOf = ([left, bottom, right, top]) => Math.max(right - left, top - bottom) || USUAL;

/** @type {(extent: Box) => Frame} */
function plane(extent) {
  const size = sizeOf(extent);
  const metres = size >= LEAST && size <= MOST ? 1 : USUAL / size;
  const [x0, y0] = [(extent[0] + extent[2]) / 2, (extent[1] + extent[3]) / 2];
  const radians = metres / EARTH_RADIUS;
  return {
    georeferenced: false,
    metres,
    extent,
    toMap: ([x, y]) => [
      (x - x0) * radians * DEGREES,
      Math.atan(Math.sinh((y - y0) * radians)) * DEGREES,
    ],
    fromMap: ([lon, lat]) => [
      x0 + lon / DEGREES / radians,
      y0 + Math.asinh(Math.tan(lat / DEGREES)) / radians,
    ],
  };
}

/**
 * The frame for data in this box: the one in use, for as long as it serves.
 * @type {(extent: Box | null, georeferenced: boolean, current: Frame) => Frame}
 */
export function frameFor(extent, georeferenced, current) {
  if (!extent) return current;
  if (georeferenced) return GLOBE;
  if (!current.extent) return plane(extent);
  const growth = sizeOf(extent) / sizeOf(current.extent);
  return growth > 0.05 && growth < 20 && overlaps(extent, current.extent) ? current : plane(extent);
}
