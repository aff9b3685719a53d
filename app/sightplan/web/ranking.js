// The order in which chosen sites are listed, and what each is called on the map.

/** @import { Collection, Fields } from "./types.js" */

import { number, percent } from "./format.js";

// The first of these columns that the sites have is what they are ranked by.
const MEASURES = [
  {
    column: "contribution",
    title: "Why these sites",
    hint: "What the plan would lose without each.",
    format: number,
  },
  {
    column: "seen_area",
    title: "What each camera sees",
    hint: "In square metres.",
    format: number,
  },
  {
    column: "probability",
    title: "Time at high resolution",
    hint: "The share of the slots in which each camera has it.",
    format: percent,
  },
];

/**
 * Coordinates, grid squares, map node numbers and the like say nothing to a reader, and would crowd the map.
 * @param {string} id
 */
const isReadable = (id) =>
  id.length <= 18 && !/\d{6}|^-?\d+(\.\d+)?[_,]-?\d|\/(for|back)ward$/.test(id);

/** @param {Fields} properties */
export const byName = ({ id }) => id != null && isReadable(String(id)) && String(id);

/**
 * {measure, rows: [{index, properties, label}]}, best first. A label is the id, or a number.
 * @param {Collection} sites
 */
export function ranked({ features }) {
  const measure = MEASURES.find(({ column }) => features[0]?.properties[column] != null);
  const rows = features.map(({ properties }, index) => ({ index, properties }));
  if (measure) rows.sort((a, b) => b.properties[measure.column] - a.properties[measure.column]);
  const keepsIds = rows.every(({ properties }) => isReadable(String(properties.id)));
  const labelled = rows.map((row, place) => ({
    ...row,
    label: keepsIds ? String(row.properties.id) : `#${place + 1}`,
  }));
  return { measure, rows: labelled };
}

/**
 * The items that pass and then the rest, each in the order that they had.
 * @template T
 * @param {T[]} items
 * @param {(item: T) => boolean} passes
 */
export const firstThose = (items, passes) => [
  ...items.filter(passes),
  ...items.filter((item) => !passes(item)),
];
