// Fits one of the service's themes to a layer's features, as writers/styles.py does for the PDF.

/** @import { Collection, DrawingClass, Feature, Look, Painting, Ramp, Theme } from "../types.js" */

import { number, percent } from "../format.js";

/**
 * @param {Look} look
 * @returns {DrawingClass}
 */
export function classOfLook({ colour, outline, mark, pixels, is_dashed }, opacity = 1) {
  const alpha = Math.round(255 * opacity).toString(16);
  return {
    mark,
    // A ring is drawn in its outline's colour, around white.
    colour: mark === "ring" && outline ? outline : colour,
    ...(opacity < 1 && { fill: colour + alpha.padStart(2, "0") }),
    ...(outline && { outline }),
    ...(pixels && { size: pixels, width: pixels }),
    ...(is_dashed && { isDashed: true }),
  };
}

/**
 * @param {Feature[]} features
 * @param {string} column
 */
const greatest = (features, column) =>
  features.reduce((most, { properties }) => Math.max(most, properties[column] ?? 0), 0);

/**
 * @param {Collection} collection
 * @param {Look} first
 * @param {Ramp} ramp
 * @param {number} opacity
 * @returns {Painting}
 */
function graded({ features, tiles }, first, ramp, opacity) {
  const { column, caption, colours } = ramp;
  const top = typeof ramp.top === "string" ? greatest(features, ramp.top) || 1 : ramp.top;
  const classes = colours.map((colour, step) => ({
    ...classOfLook({ ...first, colour, pixels: (first.pixels ?? 0) * (1 + step / 5) }, opacity),
    ...(step > 0 && { when: { [column]: (top * step) / colours.length } }),
  }));
  const format = ramp.is_share ? percent : number;
  // Of a layer in tiles, the top is that of a sample.
  const to = tiles ? `${format(top)}+` : format(top);
  return { classes, ramp: { colours, caption, from: format(0), to } };
}

/**
 * The first of a theme's styles whose need the features meet, else the first of `otherwise`'s.
 * @param {Theme} theme
 * @param {Collection} collection
 * @param {Theme} [otherwise]
 * @returns {Painting}
 */
export function themed(theme, collection, otherwise = theme) {
  /** @param {(properties: Feature["properties"]) => boolean} passes */
  const some = (passes) => collection.features.some(({ properties }) => passes(properties ?? {}));
  const { looks, ramp, opacity, is_ground } =
    theme.styles.find(({ needs }) => !needs || some((row) => (row[needs] ?? false) !== false)) ??
    otherwise.styles[0];
  if (ramp) return graded(collection, looks[0], ramp, opacity);
  // A look may rest on a column that only some processes give.
  const usable = looks.filter(({ when }) =>
    Object.keys(when).every((column) => some((row) => column in row)),
  );
  // A theme's first look wins, and a drawing's last class.
  const classes = usable.toReversed().map((look) => ({
    ...classOfLook(look, opacity),
    when: look.when,
    ...(usable.length > 1 && { label: look.label }),
  }));
  return { classes, isGround: is_ground };
}
