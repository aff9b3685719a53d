// Layers, and the drawings that they give: features sorted into classes.

/** @import { Collection, Drawing, DrawingClass, Fields, Layer, Painting } from "../types.js" */

import { extentOf, kindOf } from "../map/shapes.js";

/** @type {(id: string, title: string, depth: number, draw: () => any, off?: boolean) => Layer} */
export function layer(id, title, depth, draw, off = false) {
  /** @type {Promise<Drawing> | null} */
  let drawn = null;
  const titled = async () => ({ ...(await draw()), id, title });
  /** @param {Error} problem */
  const forget = (problem) => ((drawn = null), Promise.reject(problem));
  return { id, title, depth, off, draw: () => (drawn ??= titled().catch(forget)) };
}

/** @type {(classes: DrawingClass[]) => (properties: Fields) => number} */
function classFinder(classes) {
  /** @type {(value: any, wanted: unknown) => boolean} */
  const meets = (value, wanted) =>
    typeof wanted === "number" ? value >= wanted : value === wanted;
  const tests = classes.map(({ when = {} }) => Object.entries(when));
  return (properties) =>
    tests.findLastIndex((all) =>
      all.every(([column, wanted]) => meets(properties[column], wanted)),
    );
}

/** @type {(collection: Collection, painting: Painting) => Omit<Drawing, "id" | "title">} */
export function drawing(
  { features, georeferenced = true, tiles },
  { classes, classOf = classFinder(classes), ...options },
) {
  /** @type {number[][]} */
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

/**
 * The same collection, with only the features whose properties pass.
 * @type {(collection: Collection, passes: (properties: Fields) => unknown) => Collection}
 */
export const only = (collection, passes) => ({
  ...collection,
  features: collection.features.filter(({ properties }) => passes(properties)),
});

/**
 * `make(object)`, worked out once for each object, so that the map is not given it anew.
 * @template {(object: any, ...rest: any[]) => unknown} Make
 * @param {Make} make
 */
export function once(make) {
  const made = new WeakMap();
  /** @type {(object: object, ...rest: unknown[]) => unknown} */
  const remembering = (object, ...rest) => {
    if (!made.has(object)) made.set(object, make(object, ...rest));
    return made.get(object);
  };
  return /** @type {Make} */ (remembering);
}
