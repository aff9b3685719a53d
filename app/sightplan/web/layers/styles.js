// Each layer's theme, with what only a screen needs: clicks, labels, framing and crowding.

/** @import { Collection, DrawingClass, Painting } from "../types.js" */

import { humanise } from "../format.js";
import { LOOKS, THEMES } from "../palette.js";
import { byName, ranked } from "../ranking.js";
import { classOfLook, themed } from "./themes.js";

const MOST_PLAIN_LINES = 150;

export const CHOSEN = classOfLook(LOOKS.chosen);
export const CANDIDATE = classOfLook(LOOKS.candidate);
export const EXISTING = classOfLook(LOOKS.existing);
export const SITE_OPTIONS = { holdsSites: true, labelOf: byName, room: 0.12, least: 2 };

/**
 * For an input, which has no theme.
 * @param {string} colour
 * @returns {Painting}
 */
export const plain = (colour) => ({
  classes: [{ colour, fill: `${colour}22`, outline: colour, size: 4, width: 1.2 }],
});

/**
 * @param {Partial<DrawingClass>} [look]
 * @returns {Painting}
 */
export const aims = (look) => ({
  classes: [{ ...classOfLook(LOOKS.aim), ...look }],
  classOf: ({ azimuth }) => (azimuth == null ? -1 : 0),
  room: 0.6,
  frames: "nothing",
  inert: true,
});

/**
 * @param {Painting} painting
 * @param {(one: DrawingClass) => Partial<DrawingClass>} more
 */
const each = ({ classes }, more) => ({ classes: classes.map((one) => ({ ...one, ...more(one) })) });

/** @type {Record<string, (painting: Painting, collection: Collection) => Partial<Painting>>} */
const ON_SCREEN = {
  lit: () => ({ frames: "backdrop" }),
  // The outline keeps a block in sight from afar.
  blocks: (own) => ({ ...each(own, ({ colour }) => ({ outline: colour })), holdsSites: true }),
  // Existing cameras may stand far outside the streets that the plan is about.
  views: () => ({ frames: "backdrop" }),
  buildings: () => ({ frames: "backdrop", isSolid: true }),
  private_zones: () => ({ frames: "backdrop" }),
  private_views: () => ({ inert: true }),
  area: () => ({ isDashed: true, isHollow: true }),
  streets: (own) => each(own, ({ when }) => (when?.square ? { label: "" } : { metres: 0.8 })),
  // Cable stays wider than the street that is drawn over it.
  links: (own) => each(own, ({ isDashed }) => (isDashed ? {} : { metres: 1.6 })),
  // Larger than a new camera at any zoom, so that it shows as a rim.
  mounts: () => ({ room: 0.24, least: 6.5 }),
  hubs: () => ({ labelOf: byName, least: 7 }),
  reach: () => ({ inert: true, frames: "nothing" }),
  roads: (own) => (own.ramp ? { holdsSites: true } : each(own, () => ({ metres: 5 }))),
  // Where every tower sees every POI a little, the weak lines would hide the strong ones.
  assignments: (own, { features }) =>
    features.length > MOST_PLAIN_LINES
      ? each(own, ({ width = 0 }) => ({ width: 2 * width - 3 }))
      : {},
  pois: () => ({ labelOf: byName, room: 0.16 }),
  candidates: () => ({ holdsSites: true, room: 0.09 }),
  cameras: () => aims(),
  // A target may be a line or an area.
  targets: (own) => ({
    ...each(own, ({ colour }) => ({ fill: `${colour}44`, outline: colour, width: 2.5 })),
    labelOf: byName,
    namedFrom: 30,
    least: 3,
    frames: "backdrop",
  }),
  sites(own, collection) {
    const labels = new Map(ranked(collection).rows.map(({ index, label }) => [index, label]));
    return {
      ...SITE_OPTIONS,
      ...each(own, ({ mark }) => (mark === "camera" ? { least: 6 } : {})),
      labelOf: (_, index) => labels.get(index),
    };
  },
};

/** What stays true of any plan for the same inputs. */
const LASTING = ["lit", "blocks", "buildings", "private_zones", "area", "candidates"];

/** Its key in `THEMES`. @param {string} name */
const keyOf = (name) => (Object.hasOwn(THEMES, name) ? name : "");

/**
 * @param {string} name
 * @param {Collection} collection
 * @returns {Painting}
 */
export function styleOf(name, collection) {
  const painting = themed(THEMES[keyOf(name)], collection, THEMES[""]);
  return { ...painting, ...ON_SCREEN[keyOf(name)]?.(painting, collection) };
}

/** @param {string} name */
export const titleOf = (name) => THEMES[keyOf(name)].title || humanise(name);

/** @param {string} id */
export const isOfOnePlan = (id) => !LASTING.includes(id) && !/\b(ground|built|names)$/.test(id);

/** Lowest first. @param {string} name */
export const depthOf = (name) => Object.keys(THEMES).indexOf(keyOf(name));

/** Above every output. */
export const TOP = Object.keys(THEMES).length;
