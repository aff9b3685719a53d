// A town as a base map: the example's, or that of an uploaded extract.

import { getOnce } from "../api.js";
import { extentOf } from "../map/shapes.js";
import { drawing, once, only } from "./layer.js";

const of = (kind, style) => ({ when: { kind }, ...style });

const GROUND = [
  of("water", { colour: "#c3dbea" }),
  of("park", { colour: "#d9e7cc" }),
  of("square", { colour: "#fbfaf7" }),
  of("path", { colour: "#fbfaf7", width: 0.6, metres: 2 }),
  of("lane", { colour: "#fff", width: 1.5, metres: 8 }),
  of("main", { colour: "#fff", width: 2.5, metres: 13 }),
];
const BUILT = [of("building", { colour: "#d9d4ca", outline: "#c2bcaf" })];

/** A river or a park may reach far beyond the streets, which are what the map should frame. */
export function ground(town) {
  const streets = only(town, ({ kind }) => kind === "lane" || kind === "main");
  const extent = extentOf(streets.features, town.georeferenced ?? true);
  return drawing(town, {
    classes: GROUND,
    frames: "backdrop",
    inert: true,
    isGround: true,
    extent,
  });
}

export const built = (town) =>
  drawing(
    only(town, ({ kind }) => kind === "building"),
    { classes: BUILT, frames: "backdrop", inert: true, isSolid: true },
  );

const drawn = once((town) =>
  [ground(town), built(town)].map((one) => ({ ...one, frames: "town", isSolid: false })),
);

export const exampleTown = async () => drawn(await getOnce("examples/town"));
