// Layers that pick out some sites by id: pins and bans, a plan in progress, a difference.

import { MARK_INPUTS } from "../drafts.js";
import { BLUE, INK, VERMILION } from "../palette.js";
import { drawing, layer } from "./layer.js";
import { CHOSEN, SITE_OPTIONS, TOP } from "./styles.js";

/** `groups` holds [ids, style] pairs. Positions come from the first of `sources` that has the id. */
export function sitesLayer(id, title, sources, groups, options = {}) {
  const draw = async () => {
    const classOfId = new Map(groups.flatMap(([ids], at) => ids.map((site) => [site, at])));
    const found = new Map();
    const collections = (await sources()).filter(Boolean);
    for (const feature of collections.flatMap(({ features }) => features)) {
      const site = String(feature.properties.id);
      if (classOfId.has(site) && !found.has(site)) found.set(site, feature);
    }
    return drawing(
      { georeferenced: collections[0]?.georeferenced, features: [...found.values()] },
      {
        ...SITE_OPTIONS,
        classes: groups.map(([, style]) => style),
        classOf: (properties) => classOfId.get(String(properties.id)),
        frames: "nothing",
        ...options,
      },
    );
  };
  return layer(id, title, TOP, draw);
}

export const planLayer = (title, sources, ids) =>
  sitesLayer("plan", title, sources, [[ids, CHOSEN]]);

export function marksLayer(inputs, sources) {
  const [pinned, banned] = MARK_INPUTS.map((name) => inputs[name] ?? []);
  const groups = [
    [pinned, { label: "Pinned", mark: "square", size: 7.5, colour: BLUE }],
    [banned, { label: "Banned", mark: "cross", size: 8, colour: VERMILION }],
  ];
  return pinned.length + banned.length
    ? [sitesLayer("marks", "Your changes", sources, groups, { room: Infinity })]
    : [];
}

/** The ids in both lists, only in the second, and only in the first. */
export function difference(before, after) {
  const [had, has] = [new Set(before), new Set(after)];
  return {
    kept: after.filter((site) => had.has(site)),
    added: after.filter((site) => !had.has(site)),
    removed: before.filter((site) => !has.has(site)),
  };
}

export function differenceLayer(sources, { kept, added, removed }) {
  return sitesLayer("difference", "Chosen sites", sources, [
    [kept, { ...CHOSEN, label: "In both", colour: INK }],
    [removed, { label: "Only in A", mark: "minus", size: 9, colour: VERMILION }],
    [added, { label: "Only in B", mark: "plus", size: 9, colour: BLUE }],
  ]);
}
