// What one site would see if it were chosen, from a small job with that site alone.

import { path, remove } from "../api.js";
import { counted, percent } from "../format.js";
import { loadRun, outputOf, solveAside } from "../jobs.js";
import { centreOf, feature } from "../map/shapes.js";
import { BLUES } from "../palette.js";
import { current, state, update } from "../state.js";
import { drawing, layer, once } from "./layer.js";
import { depthOf, styleOf } from "./styles.js";

const SCENE = ["sites", "pois", "detection", "area", "private_zones", "crs"];

/** The lines to the POIs or, where every cell of ground is one, the seen area. */
async function alone(inputs, id) {
  const scene = Object.fromEntries(Object.entries(inputs).filter(([name]) => SCENE.includes(name)));
  const [process, count, output] = inputs.pois
    ? ["tower-placement", "towers", "assignments"]
    : ["coverage", "max_sites", "viewsheds"];
  // Room for any that the table itself fixes.
  const fixed =
    state.run?.results.sites?.features?.filter(({ properties }) => properties.fixed).length ?? 0;
  const job = await solveAside(
    process,
    { ...scene, fixed_sites: [id], [count]: 1 + fixed, time_limit: 20 },
    [output],
  );
  try {
    const found = await outputOf(await loadRun(job), output);
    return {
      ...found,
      features: found.features.filter(({ properties }) => properties.site === id),
    };
  } finally {
    remove(path`jobs/${job}`).catch(() => {});
  }
}

/** A survey has its pairs already. */
async function fromPairs(run, { geometry, properties: { id } }) {
  const [pairs, pois] = await Promise.all([outputOf(run, "pairs"), outputOf(run, "pois")]);
  const places = new Map(pois.features.map((poi) => [poi.properties.id, centreOf(poi)]));
  const line = (pair) => feature("LineString", [geometry.coordinates, places.get(pair.poi)], pair);
  return { ...pois, features: pairs.filter(({ site }) => site === id).map(line) };
}

function layersOf(seen, id) {
  const title = `Seen from ${id}`;
  if (!seen.features[0]?.properties.poi)
    return [
      layer("sight", title, depthOf("viewsheds"), () => ({
        ...drawing(seen, styleOf("viewsheds", seen)),
        frames: "nothing",
        inert: true,
      })),
    ];
  const lines = () =>
    drawing(seen, { ...styleOf("assignments", seen), frames: "nothing", inert: true });
  const middles = seen.features
    .filter(({ geometry }) => geometry)
    .map((line) => feature("Point", centreOf(line), line.properties));
  const chances = () =>
    drawing(
      { ...seen, features: middles },
      {
        classes: [{ size: 1, colour: BLUES[3] }],
        labelOf: ({ probability }) => percent(probability),
        frames: "nothing",
        inert: true,
      },
    );
  return [
    layer("sight", title, depthOf("assignments"), lines),
    { ...layer("chances", "", depthOf("sites"), chances), follows: "sight" },
  ];
}

const asked = once((_) => new Map());

export function hasSightLines({ drawing, feature }) {
  const { run } = state;
  const isSite = ["sites", "candidates"].includes(drawing.id) && feature.properties.id != null;
  return (
    isSite &&
    Boolean(
      run?.results.pairs ||
      (run && "detection" in current("draft").process.inputs && "candidates" in run.results),
    )
  );
}

/** Shows them for as long as the site is open, and gives the words for its card. */
export async function showSightLines(picked) {
  const run = current("run");
  const id = String(picked.feature.properties.id);
  if (!asked(run).has(id))
    asked(run).set(id, run.results.pairs ? fromPairs(run, picked.feature) : alone(run.inputs, id));
  const seen = await asked(run).get(id);
  if (state.picked?.feature === picked.feature)
    update({
      sight: {
        layers: layersOf(seen, id),
        hides: (other) => ["assignments", "viewsheds"].includes(other),
      },
    });
  const pairs = seen.features.map(({ properties }) => properties).filter(({ poi }) => poi != null);
  pairs.sort((a, b) => b.probability - a.probability);
  return {
    title: run.inputs.pois
      ? `It can see ${counted(pairs.length, "point")}`
      : "What it would see is on the map",
    pairs,
  };
}
