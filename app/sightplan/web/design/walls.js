// A door or a bracket is on a wall. One that is put a little inside would see nothing.

/** @import { Collection, Position } from "../types.js" */

import { course, runsOf, towards } from "../map/shapes.js";

const OFF_THE_WALL = 0.4;
const NEAR = 500;

/** @type {(point: Position, rings: Position[][]) => boolean} */
function isInside([x, y], rings) {
  let inside = false;
  for (const ring of rings) {
    for (let at = 1; at < ring.length; at++) {
      const [[ax, ay], [bx, by]] = [ring[at - 1], ring[at]];
      if (ay > y !== by > y && x < ax + ((y - ay) * (bx - ax)) / (by - ay)) inside = !inside;
    }
  }
  return inside;
}

/**
 * {position, facing}: just outside the nearest outer wall, if that is within `reach` metres or the
 * position is indoors. Otherwise null.
 * @param {Position} position
 * @param {number} reach
 * @param {Collection} [town]
 */
export function atWall(position, reach, { features, georeferenced = true } = { features: [] }) {
  const local = (/** @type {Position} */ corner) => {
    const { azimuth, metres } = course(position, corner, georeferenced);
    return towards([0, 0], azimuth, metres, false);
  };
  const buildings = features
    .filter(({ properties }) => !(properties.min_height > 0))
    .map(({ geometry }) => runsOf(geometry))
    .filter((rings) => rings[0]?.length > 3 && Math.hypot(...local(rings[0][0])) < NEAR)
    .map((rings) => rings.map((ring) => ring.map(local)));
  /** @param {Position} point */
  const isIndoors = (point) => buildings.some((rings) => isInside(point, rings));
  const walls = buildings.flat().flatMap((ring) =>
    ring.slice(1).map(([bx, by], at) => {
      const [ax, ay] = ring[at];
      const along = Math.max(
        0,
        Math.min(1, -(ax * (bx - ax) + ay * (by - ay)) / ((bx - ax) ** 2 + (by - ay) ** 2 || 1)),
      );
      const foot = [ax + along * (bx - ax), ay + along * (by - ay)];
      return {
        foot,
        metres: Math.hypot(...foot),
        azimuth: course([ax, ay], [bx, by], false).azimuth,
      };
    }),
  );
  const most = isIndoors([0, 0]) ? Infinity : reach;
  for (const { foot, azimuth } of walls
    .filter(({ metres }) => metres <= most)
    .sort((a, b) => a.metres - b.metres)) {
    for (const facing of [azimuth + 90, azimuth + 270]) {
      const outside = towards(foot, facing, OFF_THE_WALL, false);
      if (isIndoors(outside)) continue;
      const way = course([0, 0], outside, false);
      return {
        position: towards(position, way.azimuth, way.metres, georeferenced),
        facing: Math.round(facing) % 360,
      };
    }
  }
  return null;
}
