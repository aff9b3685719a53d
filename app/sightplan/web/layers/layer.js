// A layer is {id, title, depth, off, draw}. It is listed in the legend at once, but `draw`, which
// fetches and sorts its features, runs only when the layer is first shown. One that `follows`
// another has that one's switch, and no entry of its own.
//
// What `draw` gives is a drawing: the features, and their classes, each a style with its members.
// A class takes the features that meet its `when`: for each column its value, or if that is a
// number the least. Of several the last wins, and lies on top. A drawing may also set:
//   ramp        a colour scale for the legend
//   opacity     of the whole layer
//   labelOf     gives the name to write beside a feature, from its properties and its index
//   namedFrom   the mean spacing between points, in pixels, from which names are written
//   room        the largest that a symbol may be, as a share of the spacing between points
//               (a class with `metres` is instead no larger than that on the ground)
//   least       the radius below which crowding does not shrink a symbol
//   holdsSites  its features can be pinned and banned
//   inert       clicks pass through it; with `isHollow`, all but those on an outline
//   isGround    it is opaque, unless there is a base map to be seen through it
//   isDashed    its outlines are
//   isSolid     in 3D, its areas stand `height` high
//   frames      "backdrop": the map is fitted to it only if there is no plan; "town": only if there is
//               nothing else; "nothing": never
//
// A collection that has `tiles` is drawn from vector tiles. Its features are then only a sample.

import { extentOf, kindOf } from "../map/shapes.js";

export function layer(id, title, depth, draw, off = false) {
  let drawn;
  const titled = async () => ({ ...(await draw()), id, title });
  const forget = (problem) => ((drawn = null), Promise.reject(problem));
  return { id, title, depth, off, draw: () => (drawn ??= titled().catch(forget)) };
}

function classFinder(classes) {
  const meets = (value, wanted) =>
    typeof wanted === "number" ? value >= wanted : value === wanted;
  const tests = classes.map(({ when = {} }) => Object.entries(when));
  return (properties) =>
    tests.findLastIndex((all) =>
      all.every(([column, wanted]) => meets(properties[column], wanted)),
    );
}

/** `classOf` gives the place in `classes` for a feature's properties, where `when` cannot. */
export function drawing(
  { features, georeferenced = true, tiles },
  { classes, classOf = classFinder(classes), ...options },
) {
  const members = classes.map(() => []);
  const kinds = new Set();
  features.forEach(({ geometry, properties }, index) => {
    if (geometry && members[classOf(properties ?? {})]?.push(index)) kinds.add(kindOf(geometry));
  });
  return {
    features,
    georeferenced,
    tiles,
    kinds,
    count: tiles?.count ?? features.length,
    extent: tiles?.extent ?? extentOf(features, georeferenced),
    classes: classes.map((style, at) => ({ ...style, members: members[at] })),
    ...options,
  };
}

/** The same collection, with only the features whose properties pass. */
export const only = (collection, passes) => ({
  ...collection,
  features: collection.features.filter(({ properties }) => passes(properties)),
});

/** `make(object)`, worked out once for each object, so that the map is not given it anew. */
export function once(make) {
  const made = new WeakMap();
  return (object, ...rest) => {
    if (!made.has(object)) made.set(object, make(object, ...rest));
    return made.get(object);
  };
}
