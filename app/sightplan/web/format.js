// Names, numbers and times as a reader wants them.

/** @import { Fields } from "./types.js" */

/** @type {Record<string, string>} */
const WORDS = { poi: "POI", pois: "POIs", id: "ID", crs: "CRS", bbox: "bounding box" };
const ACRONYMS = /^(ucr|vcr|vit|vch|vuh)$/;
const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const precise = new Intl.NumberFormat("en", { maximumSignificantDigits: 4 });
const share = new Intl.NumberFormat("en", { style: "percent", maximumFractionDigits: 1 });

/** @param {string} name */
export function humanise(name) {
  const words = String(name)
    .split(/[_-]/)
    .map((word) => (Object.hasOwn(WORDS, word) ? WORDS[word] : word))
    .map((word) => (ACRONYMS.test(word) ? word.toUpperCase() : word))
    .join(" ");
  return words.charAt(0).toUpperCase() + words.slice(1);
}

/** @param {number} value */
export function number(value) {
  const size = Math.abs(value);
  if (size && (size < 1e-5 || size >= 1e12)) return value.toExponential(2);
  return (size >= 1000 ? whole : precise).format(value + 0).replace("-", "−");
}

/**
 * Never rounds to all or nothing, which would claim more than is true.
 * @param {number} value
 */
export function percent(value) {
  if (value > 0 && value < 0.0005) return "<0.1%";
  return value < 1 - 1e-9 && value >= 0.9995 ? ">99.9%" : share.format(value);
}

/** @param {number} value */
export const signed = (value, format = number) => (value > 0 ? "+" : "") + format(value);

/**
 * In the plan's currency, if it has one.
 * @type {(amount: number, summary?: Fields) => string}
 */
export const money = (amount, { currency } = {}) =>
  currency ? `${number(amount)}\u00a0${currency}` : number(amount);

/** @type {(count: number, noun: string) => string} */
export const counted = (count, noun) => `${whole.format(count)} ${noun}${count === 1 ? "" : "s"}`;

/** @type {Record<string, string>} */
const PURPOSES = {
  detect: "Detect a person",
  observe: "Observe them",
  recognise: "Recognise them",
  identify: "Identify a face",
  plate: "Read a plate",
};

/** The levels of detail that the forms offer. */
export const DETAILS = Object.keys(PURPOSES);

/** @param {string} detail */
export const detailName = (detail) =>
  Object.hasOwn(PURPOSES, detail)
    ? PURPOSES[detail]
    : +detail
      ? `${detail} px/m`
      : humanise(detail);

/** @param {number} metres */
export const streetLength = (metres) =>
  Math.abs(metres) < 999.5
    ? `${number(Math.round(metres))} m`
    : `${number(+(metres / 1000).toFixed(Math.abs(metres) < 10_000 ? 2 : 1))} km`;

/** @param {number} area */
export const squareMetres = (area) => `${number(area < 10 ? area : Math.round(area))} m²`;

/**
 * A part of a camera plan's value: a length, where there is nothing but streets worth 1 a metre.
 * @type {(value: number, summary: Fields) => string}
 */
export const worth = (value, { total_value, street_length }) =>
  Math.abs(total_value - street_length) < 1e-3
    ? streetLength(value)
    : `${percent(value / (total_value || 1)).replace("-", "−")} of all`;

/** @param {string} time */
export const when = (time) =>
  new Date(time).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" });

/**
 * Any JSON value on one line.
 * @type {(value: any) => string}
 */
export function text(value) {
  if (value == null) return "–";
  if (typeof value === "number") return number(value);
  if (typeof value === "boolean") return value ? "Yes" : "No";
  if (Array.isArray(value)) {
    const more = value.length > 12 ? ` and ${number(value.length - 12)} more` : "";
    return value.slice(0, 12).map(text).join(", ") + more || "None";
  }
  if (typeof value !== "object") return value;
  return Object.entries(value)
    .map(([name, inner]) => `${humanise(name)} ${text(inner)}`)
    .join(" · ");
}
