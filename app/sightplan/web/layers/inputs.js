// A draft's tables as layers: all of them before a solve, and after it those that no output repeats.

import { isShared } from "../api.js";
import { humanise, number } from "../format.js";
import { BLUE, GREY, ORANGE } from "../palette.js";
import { byName } from "../ranking.js";
import { identified, readTable, REGIONS, tablesOf, whereOf } from "../tables.js";
import { drawing, layer, once } from "./layer.js";
import { streetNames } from "./names.js";
import { CHOSEN, depthOf, EXISTING, plain, SITE_OPTIONS, styleOf, titleOf } from "./styles.js";
import { built, ground } from "./town.js";

const NOT_PLACES = ["models", "extras", "pairs", "periods"];
const TOWNS = ["osm", "streets", "roads", "buildings"];
const NOTHING = { features: [] };

/** Inline streets and buildings, as the service would give uploaded ones. */
function asTown(collection, name) {
  const kind = name === "buildings" ? "building" : "lane";
  const marked = (one) => ({ ...one, properties: { ...one.properties, kind } });
  return "numberMatched" in collection
    ? collection
    : { ...collection, features: collection.features.map(marked) };
}

function townLayers(name, read) {
  const town = async () => asTown(await read(), name);
  return [
    layer(`${name} ground`, titleOf("ground"), depthOf("ground"), async () => ground(await town())),
    layer(`${name} built`, titleOf("built"), depthOf("built"), async () => built(await town())),
    layer(`${name} names`, "Street names", depthOf("ground"), async () =>
      streetNames(await town()),
    ),
  ];
}

function layersOf(name, read, process) {
  if (TOWNS.includes(name)) return townLayers(name, read);
  const shown = (title, like, style) => {
    const draw = async () => {
      const collection = identified(await read(), name);
      const { numberMatched, features } = collection;
      const note =
        numberMatched > features.length &&
        `${number(features.length)} of ${number(numberMatched)} shown`;
      return { ...drawing(collection, style(collection)), note };
    };
    return [layer(name, title, depthOf(like), draw)];
  };
  const like = (output, title = titleOf(output)) =>
    shown(title, output, (rows) => styleOf(output, rows));
  if (name in REGIONS || name === "targets") return like(name);
  if (name === "mounts") return like("candidates", "Mounts on offer");
  if (name === "sites" && "fixed_sites" in process.inputs) return like("candidates");
  if (name === "existing" || (name === "cameras" && "models" in process.inputs))
    return shown("Your cameras", "cameras", () => ({ ...SITE_OPTIONS, classes: [EXISTING] }));
  if (name === "sites" || name === "cameras")
    return shown("Cameras", "sites", () => ({ ...SITE_OPTIONS, classes: [CHOSEN] }));
  if (name === "pois")
    return shown(titleOf(name), name, () => ({ ...plain(ORANGE), labelOf: byName }));
  return shown(humanise(name), "", () => plain(name === "trajectories" ? BLUE : GREY));
}

/** For each table, its layers by what its coordinates were taken to be. */
const known = once((_) => new Map());

/** The draft's own targets, which may be lines and areas, with what the plan gives each. */
const servedTargets = once((_) =>
  once((results, read) => {
    const draw = async () => {
      const own = await read();
      if (own === NOTHING) return drawing(results, styleOf("targets", results));
      const found = new Map(results.features.map(({ properties }) => [properties.id, properties]));
      const features = identified(own).features.map((one) => ({
        ...one,
        properties: { ...found.get(one.properties.id), ...one.properties },
      }));
      return drawing({ ...own, features }, styleOf("targets", { features }));
    };
    return layer("targets", titleOf("targets"), depthOf("targets"), draw);
  }),
);

export function layersOfDraft({ inputs, process }, run) {
  const where = whereOf(inputs, run);
  return tablesOf(inputs).flatMap(([name, table]) => {
    // A file that cannot be read says so at its field.
    const read = async () => (await readTable(name, table, where).catch(() => null)) ?? NOTHING;
    if (name === "targets" && run?.results.targets?.features)
      return servedTargets(table)(run.results.targets, read);
    const isRepeated = run && !(name in REGIONS) && !(TOWNS.includes(name) && table.dataset);
    // A shared link cannot read the uploads, so only the outputs can show what was in them.
    if (isRepeated || (isShared && table.dataset) || NOT_PLACES.includes(name)) return [];
    const key = JSON.stringify(where.crs ?? (!table.dataset && where.isPlane));
    if (!known(table).has(key)) known(table).set(key, layersOf(name, read, process));
    return known(table).get(key);
  });
}
