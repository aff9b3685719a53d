// A draft's inline tables as layers, so that there is something to see before solving.

import { humanise } from "../format.js";
import { BLUE, GREY, ORANGE } from "../palette.js";
import { drawing, layer } from "./layer.js";
import { byName, CHOSEN, depthOf, plain, SITE_OPTIONS, STYLES } from "./styles.js";

/** Rows in a projected system are left out, since only the service can place them. */
function asCollection(table, crs) {
  if (table?.features) return table.crs ? null : table;
  const first = Array.isArray(table) && table[0];
  const [x, y] = first?.lon === undefined ? ["x", "y"] : ["lon", "lat"];
  if (typeof first?.[x] !== "number" || (x === "x" && crs)) return null;
  // A table without ids gets row numbers, as it does in the service.
  const feature = (row, place) => ({
    properties: { id: String(place), ...row },
    geometry: Number.isFinite(row[x] + row[y])
      ? { type: "Point", coordinates: [row[x], row[y]] }
      : null,
  });
  return { georeferenced: x === "lon", features: table.map(feature) };
}

function preview(name, collection, isChoosing) {
  const shown = (title, like, style) =>
    layer(name, title, depthOf(like), () => drawing(collection, style));
  if (name === "sites" && isChoosing)
    return shown(STYLES.candidates.title, "candidates", STYLES.candidates.style());
  if (name === "sites" || name === "cameras")
    return shown("Cameras", "sites", { ...SITE_OPTIONS, classes: [CHOSEN] });
  if (name === "buildings") return shown(STYLES.buildings.title, name, STYLES.buildings.style());
  if (name === "pois")
    return shown(STYLES.pois.title, name, { ...plain(collection, ORANGE), labelOf: byName });
  const colour = name === "trajectories" ? BLUE : GREY;
  return shown(humanise(name), name === "area" ? "blocks" : "unknown", plain(collection, colour));
}

const previews = new WeakMap();

export function layersOfDraft({ inputs, process }) {
  return Object.entries({ ...inputs, ...inputs.detection }).flatMap(([name, table]) => {
    if (previews.has(table)) return previews.get(table);
    const collection = asCollection(table, inputs.crs);
    if (!collection) return [];
    previews.set(table, preview(name, collection, "fixed_sites" in process.inputs));
    return previews.get(table);
  });
}
