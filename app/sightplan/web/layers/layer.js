// A layer is {id, title, depth, off, draw}. It is listed in the legend at once, but `draw`, which
// fetches and packs its features, runs only when the layer is first shown.
//
// What `draw` gives is a drawing: the features, their packed shapes, and their classes, each a
// style with its members. A drawing may also set:
//   ramp        a colour scale for the legend
//   opacity     of the whole layer
//   labelOf     gives the name to write beside a feature, from its properties and its index
//   room        the largest that a symbol may be, as a share of the spacing between points
//   least       the radius below which crowding does not shrink a symbol
//   holdsSites  its features can be pinned and banned
//   inert       clicks pass through it
//   frames      "backdrop": the map is fitted to it only if there is no plan; "nothing": never

import { number } from "../format.js";
import { pack } from "../map/shapes.js";

export function layer(id, title, depth, draw, off = false) {
  let drawn;
  const titled = async () => ({ ...(await draw()), title });
  const forget = (problem) => ((drawn = null), Promise.reject(problem));
  return { id, title, depth, off, draw: () => (drawn ??= titled().catch(forget)) };
}

/** `classOf` gives the place in `classes` for a feature's properties; later classes lie on top. */
export function drawing(
  { features, georeferenced = true },
  { classes, classOf = () => 0, ...options },
) {
  const shapes = pack(features, georeferenced);
  const members = classes.map(() => []);
  features.forEach((feature, index) => {
    if (feature.geometry) members[classOf(feature.properties)]?.push(index);
  });
  const filled = classes.map((style, at) => ({ ...style, members: Uint32Array.from(members[at]) }));
  return { features, georeferenced, shapes, extent: shapes.extent, classes: filled, ...options };
}

export const greatest = ({ features }, column) =>
  features.reduce((most, { properties }) => Math.max(most, properties[column] ?? 0), 0);

/** A style that colours by a number, in equal steps from 0 to `top`. */
export function graded(
  collection,
  column,
  colours,
  { format = number, caption, each, top = greatest(collection, column) },
) {
  const step = (value) => Math.floor((value / (top || 1)) * colours.length);
  return {
    classes: colours.map((colour, at) => ({ colour, ...each?.(at) })),
    classOf: (properties) =>
      Math.max(0, Math.min(colours.length - 1, step(properties[column] ?? 0))),
    ramp: { colours, caption, from: format(0), to: format(top) },
  };
}

/** The same collection, with only the features whose properties pass. */
export const only = (collection, passes) => ({
  ...collection,
  features: collection.features.filter(({ properties }) => passes(properties)),
});
