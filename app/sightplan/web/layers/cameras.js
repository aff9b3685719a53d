// The styles of a camera plan: what is new stands out, and detail darkens towards the lens.

import { humanise, number } from "../format.js";
import { BANDS, GREEN, GREY, INK, ORANGE, VERMILION } from "../palette.js";
import { byName } from "../ranking.js";

// Existing cameras may stand far outside the streets that the plan is about.
const GROUND = { isGround: true, frames: "backdrop" };

const some = ({ features }, passes) => features.some(({ properties }) => passes(properties));

/** The cameras on one mount share a label. */
function mountLabels({ features }) {
  const mounts = Map.groupBy(features, ({ geometry }) => String(geometry.coordinates));
  const label = (ids) => (ids.length > 2 ? `${ids[0]} +${ids.length - 1}` : ids.join(", "));
  const labels = new Map(
    [...mounts.values()].map((all) => [
      all[0].properties,
      label(all.map(({ properties }) => byName(properties)).filter(Boolean)),
    ]),
  );
  return (properties) => labels.get(properties);
}

export const newCameras = (collection) => ({
  classes: [
    {
      mark: "camera",
      size: 7,
      colour: ORANGE,
      label: some(collection, ({ kept }) => kept) && "Chosen for you",
    },
    { mark: "kept", size: 6.5, colour: ORANGE, label: "Kept by you", when: { kept: true } },
  ],
  holdsSites: true,
  labelOf: mountLabels(collection),
  namedFrom: 25,
  room: 0.2,
  least: 4.5,
});

export function views(collection) {
  const levels = new Map(
    collection.features.map(({ properties }) => [properties.pixels_per_metre, properties.detail]),
  );
  const step = (pixels) => [62.5, 125, 250].filter((least) => pixels >= least).length;
  const band = ([pixels, name]) => ({
    label: /^\d/.test(name) ? name : `${humanise(name)}, ${number(pixels)} px/m`,
    colour: BANDS[step(pixels)],
    when: { pixels_per_metre: [pixels] },
  });
  const bands = [...levels].sort(([a], [b]) => a - b).map(band);
  // Beside new cameras, what was seen already recedes.
  if (
    !some(collection, ({ existing }) => existing) ||
    !some(collection, ({ existing }) => !existing)
  )
    return { classes: bands, ...GROUND };
  const fresh = bands.map((style) => ({ ...style, when: { ...style.when, existing: false } }));
  return {
    classes: [{ label: "By existing cameras", colour: "#cdd3da" }, ...fresh],
    ...GROUND,
  };
}

export function streets(collection, column = "served") {
  const hasBefore = column === "served" && some(collection, ({ served_before }) => served_before);
  const line = (label, colour, when) => ({ label, colour, when, width: 1.4, metres: 0.8 });
  return {
    classes: [
      line("Not seen", VERMILION, {}),
      line("Out of any mount's reach", "#c9bfb2", { reachable: false }),
      line(hasBefore ? "Newly seen" : "Seen", "#0b4a82", { [column]: true }),
      ...(hasBefore ? [line("Seen before", GREY, { served: true, served_before: true })] : []),
      // The lines across a square stand for its ground, whose band says more.
      { colour: "#0b4a8230", width: 1, when: { [column]: true, square: true } },
    ],
  };
}

export function targets(collection) {
  const look = (label, colour, when) => ({
    label,
    when,
    mark: "diamond",
    size: 8,
    colour,
    fill: `${colour}44`,
    outline: colour,
    width: 2.5,
  });
  const isScored = some(collection, ({ served }) => served != null);
  return {
    classes: [
      look(isScored && "Not yet scored", INK, {}),
      look("Served", GREEN, { served: true }),
      look("Not served", VERMILION, { served: false }),
    ],
    labelOf: byName,
    namedFrom: 30,
    least: 3,
    frames: "backdrop",
  };
}
