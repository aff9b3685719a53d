// Street names. A street comes in many short pieces, and a name needs one long straight stretch.

import { course, feature, kindOf, runsOf, towards } from "../map/shapes.js";
import { drawing } from "./layer.js";

// Degrees: of a whole stretch from its line so far, and at any one corner.
const [MOST_BEND, MOST_TURN] = [6, 35];
const [LETTER_PIXELS, APART_PIXELS, REPEAT_METRES] = [5, 280, 120];
const [MOST_STRETCHES, CLOSEST_SCALE] = [30, 8];

/** Pieces that meet end to end, as one. */
function chains(pieces) {
  const byEnd = Map.groupBy(
    pieces.flatMap((piece) => [piece[0], piece.at(-1)].map((end) => [String(end), piece])),
    ([end]) => end,
  );
  const left = new Set(pieces);
  const extend = (chain) => {
    for (;;) {
      const end = String(chain.at(-1));
      const [, next] = byEnd.get(end)?.find(([, piece]) => left.has(piece)) ?? [];
      if (!left.delete(next)) return chain;
      for (const corner of (String(next[0]) === end ? next : next.toReversed()).slice(1))
        chain.push(corner);
    }
  };
  return pieces.flatMap((piece) =>
    left.delete(piece) ? [extend(extend([...piece]).reverse())] : [],
  );
}

function straights(chain, georeferenced) {
  const heading = (from, to) => course(chain[from], chain[to], georeferenced).azimuth;
  const found = [];
  for (let [from, to] = [0, 1]; to < chain.length; to++) {
    const bend = to + 1 < chain.length ? Math.abs(heading(from, to) - heading(from, to + 1)) : 180;
    const turn = to + 1 < chain.length ? Math.abs(heading(from, to) - heading(to, to + 1)) : 180;
    if (Math.min(bend, 360 - bend) < MOST_BEND && Math.min(turn, 360 - turn) < MOST_TURN) continue;
    found.push([chain[from], chain[to]]);
    from = to;
  }
  return found;
}

/** Points with an `azimuth` to write along, and the `scale`, in pixels a metre, from which to. */
function spotsOf(name, stretches, georeferenced) {
  const measured = stretches.map(([from, to]) => ({ from, ...course(from, to, georeferenced) }));
  const spots = [];
  for (const { from, azimuth, metres } of measured
    .sort((a, b) => b.metres - a.metres)
    .filter(({ metres }) => metres > 0)
    .slice(0, MOST_STRETCHES)) {
    const most = Math.min(MOST_STRETCHES, Math.floor(metres / 2 / REPEAT_METRES - 0.5));
    const steps = [
      0,
      ...Array.from({ length: Math.max(0, most) }, (_, at) => [at + 1, -at - 1]).flat(),
    ];
    for (const step of steps) {
      const at = towards(from, azimuth, metres / 2 + step * REPEAT_METRES, georeferenced);
      const nearest = Math.min(
        ...spots.map(({ geometry }) => course(at, geometry.coordinates, georeferenced).metres),
      );
      const scale = Math.max((LETTER_PIXELS * name.length) / metres, APART_PIXELS / nearest);
      if (scale < CLOSEST_SCALE)
        spots.push(feature("Point", at, { name, azimuth: (azimuth % 180) - 90, scale }));
    }
  }
  return spots;
}

export function streetNames({ features, georeferenced = true }) {
  const named = features.filter(
    ({ geometry, properties }) =>
      geometry &&
      kindOf(geometry) === "line" &&
      properties?.name &&
      !properties.square &&
      properties.kind !== "path",
  );
  const spots = [...Map.groupBy(named, ({ properties }) => String(properties.name))].flatMap(
    ([name, ways]) => {
      const pieces = ways
        .flatMap(({ geometry }) => runsOf(geometry))
        .filter((run) => run.length > 1);
      return spotsOf(
        name,
        chains(pieces).flatMap((chain) => straights(chain, georeferenced)),
        georeferenced,
      );
    },
  );
  /** @type {import("../types.js").Painting} */
  const style = { classes: [{ mark: "name" }], inert: true, frames: "nothing" };
  return drawing({ features: spots, georeferenced }, style);
}
