// A request's inputs in words, for the form and the comparison.

/** @import { Feature, Fields } from "./types.js" */

import { counted, humanise, text } from "./format.js";

/**
 * The names of the uploaded files that the page has looked at, by dataset id.
 * @type {Map<string, string>}
 */
export const filenames = new Map();

/**
 * An inline table's rows, or null for any other value.
 * @type {(value: any) => Fields[] | null}
 */
export function rowsOf(value) {
  const isRow = (/** @type {any} */ row) => row?.constructor === Object;
  if (Array.isArray(value) && value.length && value.every(isRow)) return value;
  return value?.features?.map((/** @type {Feature} */ feature) => feature.properties ?? {}) ?? null;
}

/** @type {(value: any) => string} */
export function summarise(value) {
  const rows = rowsOf(value);
  if (rows) return counted(rows.length, value.features ? "shape" : "row");
  if (value?.dataset) return filenames.get(value.dataset) ?? `Dataset ${value.dataset}`;
  if (value?.job) return `The ${value.output ?? "sites"} of an earlier run`;
  // A setting is shown as it was typed, not rounded as a result is.
  if ([value].flat().every(Number.isFinite)) return [value].flat().join(", ") || "None";
  return value?.type ?? text(value);
}

/**
 * [name, value] for each input, with the fields of nested ones and a file's options spelt out.
 * @type {(inputs: Fields, prefix?: string) => [string, any][]}
 */
export function flatten(inputs, prefix = "") {
  return Object.entries(inputs).flatMap(([name, value]) => {
    const isNested = value?.constructor === Object && !value.type && !value.job;
    if (!isNested) return [[humanise(prefix + name), value]];
    if (!Object.keys(value).length) return [[humanise(prefix + name), "With its defaults"]];
    const { dataset, ...fields } = value;
    const options = flatten(fields, `${prefix}${name}_`);
    return dataset ? [[humanise(prefix + name), { dataset }], ...options] : options;
  });
}
