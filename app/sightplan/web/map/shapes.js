// Geometry, in a layer's own coordinates: lon/lat, or the user's plain plane.

/** @import { Box, Feature, Fields, Geometry, Position } from "../types.js" */
/** @typedef {{ azimuth: number, metres: number }} Course */

const EARTH_RADIUS = 6378137;
const RADIANS = Math.PI / 180;
// The world is cut at the Bering Strait, so that places across the 180th meridian stay whole.
const CUT = -168.5;

/** @param {number} lon */
export const unwrapped = (lon) => (lon < CUT ? lon + 360 : lon);

/**
 * A geometry as a list of runs of positions: its points, lines or rings.
 * @type {(geometry: Geometry | null) => Position[][]}
 */
export function runsOf(geometry) {
  const { type, coordinates } = geometry ?? {};
  if (type === "Point") return coordinates.length ? [[coordinates]] : [];
  if (type === "MultiPoint" || type === "LineString") return [coordinates];
  if (type === "MultiLineString" || type === "Polygon") return coordinates;
  if (type === "MultiPolygon") return coordinates.flat();
  return geometry?.geometries?.flatMap(runsOf) ?? [];
}

/**
 * The same geometry with each position moved.
 * @type {(geometry: Geometry, move: (position: Position) => Position) => Geometry}
 */
export function moved(geometry, move) {
  if (geometry.geometries)
    return { ...geometry, geometries: geometry.geometries.map((part) => moved(part, move)) };
  /** @type {(part: any[]) => unknown[]} */
  const walk = (part) => (typeof part[0] === "number" ? move(part) : part.map(walk));
  return { type: geometry.type, coordinates: walk(geometry.coordinates) };
}

/** @param {Geometry} geometry */
export const kindOf = ({ type }) =>
  type.endsWith("Point") ? "point" : type.endsWith("LineString") ? "line" : "area";

/**
 * [left, bottom, right, top], or null if no feature has a position.
 * @type {(features: Feature[], georeferenced: boolean) => Box | null}
 */
export function extentOf(features, georeferenced) {
  const box = [Infinity, Infinity, -Infinity, -Infinity];
  for (const { geometry } of features) {
    for (const run of runsOf(geometry)) {
      for (const [east, y] of run) {
        const x = georeferenced ? unwrapped(east) : east;
        [box[0], box[1]] = [Math.min(box[0], x), Math.min(box[1], y)];
        [box[2], box[3]] = [Math.max(box[2], x), Math.max(box[3], y)];
      }
    }
  }
  return box[0] <= box[2] ? box : null;
}

/** @type {(a: Box | null, b?: Box | null) => Box | null} */
export function union(a, b) {
  if (!a || !b) return a ?? b ?? null;
  return [Math.min(a[0], b[0]), Math.min(a[1], b[1]), Math.max(a[2], b[2]), Math.max(a[3], b[3])];
}

/** @type {(a: Box, b: Box) => boolean} */
export const overlaps = (a, b) => a[0] <= b[2] && a[2] >= b[0] && a[1] <= b[3] && a[3] >= b[1];

/** @param {Feature} feature */
export function centreOf(feature) {
  const box = extentOf([feature], false);
  return box && [(box[0] + box[2]) / 2, (box[1] + box[3]) / 2];
}

/**
 * How far a metre goes along each axis, near a position.
 * @type {(near: Position, georeferenced: boolean) => number[]}
 */
function metre([, y], georeferenced) {
  const north = 1 / (EARTH_RADIUS * RADIANS);
  return georeferenced ? [north / Math.cos(y * RADIANS), north] : [1, 1];
}

/**
 * The position so many metres away, clockwise from north.
 * @type {(from: Position, azimuth: number, metres: number, georeferenced: boolean) => Position}
 */
export function towards(from, azimuth, metres, georeferenced) {
  const [east, north] = metre(from, georeferenced);
  const angle = azimuth * RADIANS;
  return [from[0] + east * metres * Math.sin(angle), from[1] + north * metres * Math.cos(angle)];
}

/**
 * The reverse of `towards`.
 * @type {(from: Position, to: Position, georeferenced: boolean) => Course}
 */
export function course(from, to, georeferenced) {
  const [east, north] = metre(from, georeferenced).map((unit, at) => (to[at] - from[at]) / unit);
  const azimuth = (Math.atan2(east, north) / RADIANS + 360) % 360;
  return { azimuth, metres: Math.hypot(east, north) };
}

/**
 * Positions along an arc about a centre, from one azimuth clockwise to another.
 * @param {Position} centre
 * @param {number} metres
 * @param {boolean} georeferenced
 */
export function arc(centre, metres, georeferenced, from = 0, to = 360, steps = 64) {
  return Array.from({ length: steps + 1 }, (_, step) =>
    towards(centre, from + ((to - from) * step) / steps, metres, georeferenced),
  );
}

/** @type {(type: string, coordinates: unknown, properties?: Fields) => Feature} */
export const feature = (type, coordinates, properties = {}) => ({
  type: "Feature",
  geometry: { type, coordinates },
  properties,
});
