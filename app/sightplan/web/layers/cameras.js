// A camera plan's cameras, in two layers so that a few new ones can be found among many old.

/** @import { Collection, Feature, Painting } from "../types.js" */

import { LOOKS } from "../palette.js";
import { byName } from "../ranking.js";
import { SITE_OPTIONS } from "./styles.js";
import { classOfLook } from "./themes.js";

/**
 * @param {Collection} collection
 * @param {string} flag
 */
const hasAny = ({ features }, flag) => features.some(({ properties }) => properties[flag]);

/** The cameras on one mount share a label. @param {Collection} cameras */
function mountLabels({ features }) {
  const mounts = Map.groupBy(features, ({ geometry }) => String(geometry.coordinates));
  /** @param {Feature[]} sharing */
  function label(sharing) {
    const ids = sharing.map(({ properties }) => byName(properties)).filter(Boolean);
    return ids.length > 2 ? `${ids[0]} +${ids.length - 1}` : ids.join(", ");
  }
  const labels = new Map([...mounts.values()].map((all) => [all[0].properties, label(all)]));
  return (/** @type {Feature["properties"]} */ properties) => labels.get(properties);
}

/** @type {(cameras: Collection) => Painting} */
export const newCameras = (cameras) => ({
  classes: [
    { ...classOfLook(LOOKS.new), label: hasAny(cameras, "kept") ? "Chosen for you" : "" },
    { ...classOfLook(LOOKS.new), mark: "kept", label: "Kept by you", when: { kept: true } },
  ],
  holdsSites: true,
  labelOf: mountLabels(cameras),
  namedFrom: 25,
  room: 0.2,
  least: 4.5,
});

/** @type {(cameras: Collection) => Painting} */
export const existingCameras = (cameras) => ({
  ...SITE_OPTIONS,
  classes: [
    { ...classOfLook(LOOKS.existing), label: hasAny(cameras, "turned") ? "As it is" : "" },
    { ...classOfLook(LOOKS.turned), label: "To be turned", when: LOOKS.turned.when },
  ],
  namedFrom: 200,
  room: 0.07,
  frames: "backdrop",
});

/**
 * Each band with whether its camera is an existing one, where there are also new ones.
 * @param {Collection} views
 * @param {Collection} cameras
 * @returns {Collection}
 */
export function markedExisting(views, cameras) {
  const rows = cameras.features.map(({ properties }) => properties);
  const old = new Set(rows.filter(({ existing }) => existing).map(({ id }) => id));
  if (old.size === 0 || old.size === rows.length) return views;
  const features = views.features.map((band) => ({
    ...band,
    properties: { ...band.properties, existing: old.has(band.properties.camera) },
  }));
  return { ...views, features };
}
