// GeoJSON packed into typed arrays, in the map's plane: Web Mercator metres, or the user's own.

export const EARTH_RADIUS = 6378137;
const RADIANS = Math.PI / 180;
// The world is cut at the Bering Strait, so that places across the 180th meridian stay whole.
const CUT = -168.5;

function project([x, y], georeferenced) {
  if (!georeferenced) return [x, y];
  const latitude = Math.max(-89, Math.min(89, y)) * RADIANS;
  return [
    (x < CUT ? x + 360 : x) * RADIANS * EARTH_RADIUS,
    Math.asinh(Math.tan(latitude)) * EARTH_RADIUS,
  ];
}

/** A geometry as a list of runs of positions: its points, lines or rings. */
function runsOf(geometry) {
  const { type, coordinates } = geometry ?? {};
  if (type === "Point") return coordinates.length ? [[coordinates]] : [];
  if (type === "MultiPoint" || type === "LineString") return [coordinates];
  if (type === "MultiLineString" || type === "Polygon") return coordinates;
  if (type === "MultiPolygon") return coordinates.flat();
  return geometry?.geometries?.flatMap(runsOf) ?? [];
}

export function kindOf(features) {
  const type = features.find((feature) => feature.geometry)?.geometry.type ?? "Point";
  return type.endsWith("Point") ? "point" : type.endsWith("Polygon") ? "area" : "line";
}

/**
 * Feature f owns the runs from firstRun[f] up to firstRun[f + 1], and run r the numbers of `xy`
 * from runStart[r] up to runStart[r + 1]. `boxes` has left, bottom, right and top for each feature.
 */
export function pack(features, georeferenced) {
  const xy = [];
  const runStart = [0];
  const firstRun = new Uint32Array(features.length + 1);
  const boxes = new Float64Array(4 * features.length);
  let extent = null;
  features.forEach((feature, index) => {
    let [left, bottom, right, top] = [Infinity, Infinity, -Infinity, -Infinity];
    for (const run of runsOf(feature.geometry)) {
      for (const position of run) {
        const [x, y] = project(position, georeferenced);
        xy.push(x, y);
        left = Math.min(left, x);
        right = Math.max(right, x);
        bottom = Math.min(bottom, y);
        top = Math.max(top, y);
      }
      runStart.push(xy.length);
    }
    firstRun[index + 1] = runStart.length - 1;
    const box = [left, bottom, right, top];
    boxes.set(box, 4 * index);
    if (left <= right) extent = union(extent, box);
  });
  const packed = { xy: Float64Array.from(xy), runStart: Uint32Array.from(runStart) };
  return { ...packed, firstRun, boxes, extent, kind: kindOf(features) };
}

export function union(a, b) {
  if (!a || !b) return a ?? b;
  return [Math.min(a[0], b[0]), Math.min(a[1], b[1]), Math.max(a[2], b[2]), Math.max(a[3], b[3])];
}

export const overlaps = (boxes, feature, box) =>
  boxes[4 * feature] <= box[2] &&
  boxes[4 * feature + 2] >= box[0] &&
  boxes[4 * feature + 1] <= box[3] &&
  boxes[4 * feature + 3] >= box[1];

export function centreOf({ boxes }, feature) {
  const [left, bottom, right, top] = boxes.subarray(4 * feature, 4 * feature + 4);
  return [(left + right) / 2, (bottom + top) / 2];
}

/** How far (x, y) is from the feature: 0 inside an area. */
export function distanceTo({ kind, xy, runStart, firstRun }, feature, x, y) {
  let nearest = Infinity;
  let inside = false;
  for (let run = firstRun[feature]; run < firstRun[feature + 1]; run++) {
    for (let at = runStart[run]; at < runStart[run + 1]; at += 2) {
      const next = kind === "point" ? at : Math.min(at + 2, runStart[run + 1] - 2);
      const [ax, ay, bx, by] = [xy[at] - x, xy[at + 1] - y, xy[next] - x, xy[next + 1] - y];
      const [dx, dy] = [bx - ax, by - ay];
      const along = Math.max(0, Math.min(1, -(ax * dx + ay * dy) / (dx * dx + dy * dy || 1)));
      nearest = Math.min(nearest, Math.hypot(ax + along * dx, ay + along * dy));
      if (ay > 0 !== by > 0 && ax - (ay * dx) / dy > 0) inside = !inside;
    }
  }
  return kind === "area" && inside ? 0 : nearest;
}
