// Street names. A street comes in many short pieces, and a name needs one long straight stretch.

import { course, feature, kindOf, runsOf } from "../map/shapes.js";
import { drawing } from "./layer.js";

// Degrees: of a whole stretch from its line so far, and at any one corner.
const [MOST_BEND, MOST_TURN] = [6, 35];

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
      const [, next] = byEnd.get(end).find(([, piece]) => left.has(piece)) ?? [];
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

export function streetNames({ features, georeferenced = true }) {
  const named = features.filter(
    ({ geometry, properties }) =>
      geometry &&
      kindOf(geometry) === "line" &&
      properties?.name &&
      !properties.square &&
      properties.kind !== "path",
  );
  const stretches = [...Map.groupBy(named, ({ properties }) => String(properties.name))].flatMap(
    ([name, ways]) =>
      chains(ways.flatMap(({ geometry }) => runsOf(geometry)).filter((run) => run.length > 1))
        .flatMap((chain) => straights(chain, georeferenced))
        .map((ends) => feature("LineString", ends, { name })),
  );
  const style = { classes: [{ font: "street" }], inert: true, frames: "nothing" };
  return drawing({ features: stretches, georeferenced }, style);
}
