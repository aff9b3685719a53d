// How each known output is drawn, chosen by its name and its columns. Others get `plain`.

import { percent } from "../format.js";
import { BLUE, BLUES, GREEN, HEAT, INK, ORANGE, PURPLE, SKY, VERMILION } from "../palette.js";
import { byName, ranked } from "../ranking.js";
import { streets, targets, views } from "./cameras.js";
import { graded, greatest } from "./layer.js";

const MOST_PLAIN_LINES = 150;

const has = ({ features }, column) => features[0]?.properties?.[column] !== undefined;

const BUILDING = { colour: "#cbc6bc", outline: "#a9a397" };
export const CHOSEN = { mark: "site", size: 7.5, colour: INK };
export const CANDIDATE = { mark: "ring", size: 3.2, colour: "#66717f" };
export const EXISTING = { mark: "site", size: 5.5, colour: "#5d6876" };
export const SITE_OPTIONS = { holdsSites: true, labelOf: byName, room: 0.12, least: 2 };

export const plain = (_, colour = GREEN) => ({
  classes: [{ colour, fill: `${colour}22`, outline: colour, size: 4, width: 1.2 }],
});

function pois(collection) {
  if (has(collection, "damage")) {
    const most = greatest(collection, "damage");
    const each = (step) => ({ size: 4.5 + 0.6 * step });
    // A worst-case plan levels the damage. Against the greatest value, that does not look alarming.
    const nearMost = collection.features.filter(({ properties }) => properties.damage > 0.8 * most);
    const isLevel = nearMost.length > collection.features.length / 2;
    const top = isLevel ? greatest(collection, "value") : most;
    return {
      ...graded(collection, "damage", HEAT, { caption: "Damage left", each, top }),
      room: 0.15,
      labelOf: byName,
    };
  }
  if (!has(collection, "covered_by") && !has(collection, "seen_by"))
    return plain(collection, ORANGE);
  const times = has(collection, "covered_by") ? "covered_by" : "seen_by";
  return {
    labelOf: byName,
    room: 0.17,
    classes: [
      { label: "Seen once", colour: SKY },
      { label: "Seen twice or more", colour: BLUES[4], when: { [times]: [2] } },
      { label: "Not seen", colour: VERMILION, when: { [times]: [0, 1] } },
      {
        label: "Out of any site's reach",
        colour: "#b9bec6",
        when: { [times]: [0, 1], reachable: false },
      },
    ],
  };
}

function sites(collection) {
  const labels = new Map(ranked(collection).rows.map(({ index, label }) => [index, label]));
  const options = { ...SITE_OPTIONS, labelOf: (_, index) => labels.get(index) };
  if (has(collection, "probability")) {
    const each = (step) => ({ mark: "site", size: 6.5 + step });
    const scale = { caption: "Time at high resolution", format: percent, each };
    return { ...options, ...graded(collection, "probability", [...BLUES.slice(1), INK], scale) };
  }
  const anyGiven = collection.features.some(
    ({ properties }) => properties.fixed || properties.existing,
  );
  const anyOld = collection.features.some(({ properties }) => properties.existing);
  const fresh = anyOld ? { mark: "camera", size: 8, colour: ORANGE, least: 6 } : CHOSEN;
  return {
    ...options,
    classes: [
      { ...EXISTING, label: "Existing" },
      { ...CHOSEN, label: "Fixed", mark: "square", size: 6.5 },
      { ...fresh, label: anyGiven && "New" },
    ],
    classOf: ({ existing, fixed }) => (existing ? 0 : fixed ? 1 : 2),
  };
}

function assignments(collection) {
  const [column, caption] = has(collection, "share")
    ? ["share", "Share of time"]
    : ["probability", "Chance of detection"];
  // Where every tower sees every POI a little, the weak lines would hide the strong ones.
  const isTangle = collection.features.length > MOST_PLAIN_LINES;
  const each = (step) => ({ width: (isTangle ? 0.5 : 1.3) + 0.7 * step });
  const colours = isTangle ? ["#cfe1ec", ...BLUES.slice(1)] : BLUES.slice(1);
  return graded(collection, column, colours, { caption, format: percent, top: 1, each });
}

/** The two directions of a road lie on each other, and the busier shows. */
const roadTraffic = (collection) => ({
  ...graded(collection, "vehicles", HEAT.slice(1), {
    caption: "Vehicles, one way",
    each: (step) => ({ width: 1.5 + step }),
  }),
  holdsSites: true,
});

const watchedRoads = () => ({
  classes: [
    { label: "Not watched", colour: VERMILION, width: 1.5, metres: 5 },
    {
      label: "Partly watched",
      colour: ORANGE,
      width: 1.5,
      metres: 5,
      when: { watched_share: [1e-12] },
    },
    { label: "Watched", colour: SKY, width: 1.5, metres: 5, when: { watched: true } },
  ],
});

export const aims = (look) => ({
  classes: [{ mark: "wedge", ...look }],
  classOf: ({ azimuth }) => (azimuth == null ? -1 : 0),
  room: 0.6,
  frames: "nothing",
  inert: true,
});

const region = (title, look, options) => ({
  title,
  lasts: true,
  style: () => ({ classes: [{ width: 2, ...look }], frames: "backdrop", ...options }),
});

/** Lowest first. `lasts` marks what stays true of any plan for the same inputs. */
export const STYLES = {
  ground: {},
  lit: region("Lit at night", { colour: "#f7d46855", outline: ORANGE }),
  blocks: {
    title: "Traffic",
    lasts: true,
    style: (collection) => ({
      ...graded(collection, "vehicles", HEAT, {
        caption: "Vehicles a block",
        // The outline keeps a block in sight from afar.
        each: (step) => ({ outline: HEAT[step], width: 1 }),
      }),
      opacity: 0.85,
      holdsSites: true,
    }),
  },
  blind_spots: { title: "Blind spots", style: () => ({ classes: [{ colour: "#f0a04b73" }] }) },
  count: { title: "Cameras on each spot" },
  viewsheds: { title: "Seen by a camera", style: () => ({ classes: [{ colour: "#1482cc66" }] }) },
  views: { title: "Detail on the ground", style: views },
  built: {},
  // Over the cells, so that walls are straight; not opaque, so that seen roofs show.
  buildings: {
    title: "Buildings",
    lasts: true,
    style: () => ({ classes: [BUILDING], frames: "backdrop", opacity: 0.85, isSolid: true }),
  },
  private_zones: region("Private zones", { colour: `${PURPLE}40`, outline: "#9c3f74" }),
  private_views: {
    title: "Private ground in view",
    style: () => ({ classes: [{ colour: "#8a1d5cb0" }], inert: true }),
  },
  area: region(
    "Area",
    { colour: "#0000", outline: INK },
    { frames: "plan", isDashed: true, isHollow: true },
  ),
  streets: { title: "Streets to watch", style: streets },
  reach: {
    title: "Reach",
    style: () => ({
      classes: [{ colour: "#1482cc17", outline: "#0a66a8aa" }],
      inert: true,
      frames: "nothing",
    }),
  },
  roads: {
    title: "Roads",
    style: (roads) => (has(roads, "vehicles") ? roadTraffic(roads) : watchedRoads()),
  },
  unknown: { style: plain },
  assignments: { title: "Who watches what", style: assignments },
  pois: { title: "Points of interest", style: pois },
  candidates: {
    title: "Candidate sites",
    lasts: true,
    style: () => ({ classes: [CANDIDATE], holdsSites: true, room: 0.09 }),
  },
  mounts: { title: "Mounts", style: () => ({ classes: [{ ...CANDIDATE, size: 10 }] }) },
  cameras: { title: "Camera aims", style: () => aims({ colour: BLUE, size: 26 }) },
  targets: { title: "Targets", style: targets },
  sites: { title: "Chosen sites", style: sites },
};

export const isOfOnePlan = (id) => !STYLES[id]?.lasts && !/\b(ground|built|names)$/.test(id);

export const depthOf = (name) => Object.keys(STYLES).indexOf(name in STYLES ? name : "unknown");

/** Above every output. */
export const TOP = Object.keys(STYLES).length;
