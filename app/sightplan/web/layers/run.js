// A run's outputs as layers, and those that follow from its sites: their aims and their reach.

import { humanise } from "../format.js";
import { outputOf } from "../jobs.js";
import { EARTH_RADIUS } from "../map/shapes.js";
import { drawing, layer, only } from "./layer.js";
import { rasterLayer } from "./raster.js";
import { depthOf, STYLES } from "./styles.js";

// Larger layers wait for their switch, since they take seconds to fetch.
const MOST_FEATURES_UNASKED = 250_000;
const MOST_CANDIDATES_OVER_AREAS = 1000;
const MOST_CIRCLES = 300;
const CIRCLE_CORNERS = 64;

function styled(name, load, { off, title } = {}) {
  const { style, title: usual = humanise(name) } = STYLES[name] ?? STYLES.unknown;
  const draw = async () => {
    const collection = await load();
    return drawing(collection, style(collection));
  };
  return layer(name, title ?? usual, depthOf(name), draw, off);
}

function circles(sites, radius) {
  const circle = ({ geometry }) => {
    const [x, y] = geometry.coordinates;
    const north =
      sites.georeferenced === false ? radius : (radius / EARTH_RADIUS) * (180 / Math.PI);
    const east = sites.georeferenced === false ? radius : north / Math.cos((y * Math.PI) / 180);
    const ring = Array.from({ length: CIRCLE_CORNERS + 1 }, (_, at) => {
      const angle = (2 * Math.PI * at) / CIRCLE_CORNERS;
      return [x + east * Math.cos(angle), y + north * Math.sin(angle)];
    });
    return { geometry: { type: "Polygon", coordinates: [ring] }, properties: {} };
  };
  return { ...sites, features: sites.features.filter(({ geometry }) => geometry).map(circle) };
}

function derived({ results: { sites, cameras }, inputs: { detection } }) {
  if (!sites?.features) return [];
  const aimed = only(
    sites,
    ({ azimuth, field_of_view }) => azimuth != null && !(field_of_view >= 360),
  );
  const hasReach = detection?.model === "radius" && sites.features.length <= MOST_CIRCLES;
  return [
    !cameras && aimed.features.length > 0 && styled("cameras", () => aimed),
    hasReach && styled("reach", () => circles(sites, detection.radius)),
  ].filter(Boolean);
}

function build(run) {
  const { results, inputs, outputs, process } = run;
  const hasGrid = "count" in results;
  const isOff = (id, count) =>
    count > MOST_FEATURES_UNASKED ||
    // With no POIs given, each ground cell is one, and the seen areas say the same more clearly.
    (id === "pois" && hasGrid && !inputs.pois) ||
    (id === "count" && "viewsheds" in results) ||
    (id === "candidates" && hasGrid && count > MOST_CANDIDATES_OVER_AREAS);
  const titles = process && !("fixed_sites" in process.inputs) ? { sites: "Cameras" } : {};
  const drawn = outputs.flatMap(({ id, kind, count }) => {
    if (kind === "raster") return rasterLayer(run, id, isOff(id, 0));
    if (kind !== "layer" || !count) return [];
    return styled(id, () => outputOf(run, id), { off: isOff(id, count), title: titles[id] });
  });
  return [...drawn, ...derived(run)];
}

export const layersOfRun = (run) => (run.layers ??= build(run));
