// Decides what is on the map, and keeps the legend, the scale and the caption in step with it.

import { button, byId, put, svg } from "../dom.js";
import { layersOfDraft } from "../layers/inputs.js";
import { layersOfRun } from "../layers/run.js";
import { marksLayer, planLayer } from "../layers/sites.js";
import { isOfOnePlan } from "../layers/styles.js";
import { townDrawings } from "../layers/town.js";
import { MapCanvas } from "../map/canvas.js";
import { listenForGestures } from "../map/gestures.js";
import { legendEntry, scaleBar } from "../map/legend.js";
import { overlaps, union } from "../map/shapes.js";
import { Tiles } from "../map/tiles.js";
import { state, update, watch } from "../state.js";

const ZOOM_PIXELS = 20;
const LEGEND_PIXELS = 190;
const isRoomy = () => byId("map").clientWidth > 3.5 * LEGEND_PIXELS;

export const map = new MapCanvas(byId("canvas"), {
  covered: () => (state.draft && isRoomy() ? [ZOOM_PIXELS, LEGEND_PIXELS] : [0, 0]),
  onDraw(view) {
    const { pixels, label } = scaleBar(view);
    put(byId("scale"), label).style.width = `${pixels}px`;
  },
});

/** The layers that the user has switched on or off, for the process in hand. */
const switches = new Map();
const switchOf = (layer) => `${state.draft?.process.id} ${Boolean(state.run)} ${layer.id}`;
const isOn = (layer) => switches.get(switchOf(layer)) ?? !layer.off;
let tiles = null;
/** "town", "elsewhere", or null while there is nothing to draw. */
let place = null;
let framed = null;
let turn = 0;

function currentLayers({ draft, run, solving, spotlight }) {
  if (!draft) return [];
  let layers = run ? layersOfRun(run) : layersOfDraft(draft);
  const holders = layers.filter(({ id }) => ["sites", "candidates", "blocks"].includes(id));
  const sources = () => Promise.all(holders.map(async (holder) => asPoints(await holder.draw())));
  // A job that ends at once would only make the map flicker.
  const best = solving?.history.length > 1 && solving.history.at(-1).selected;
  if (best) {
    layers = [
      ...layers.filter(({ id }) => !run || !isOfOnePlan(id)),
      planLayer("Best so far", sources, best),
    ];
  } else if (spotlight) {
    layers = [...layers.filter(({ id }) => !spotlight.hides(id)), ...spotlight.layers];
  }
  const marks = spotlight?.hides("marks") ? [] : marksLayer(draft.inputs, sources);
  return [...layers.toSorted((a, b) => a.depth - b.depth), ...marks];
}

/** Traffic's candidates are squares: each stands for the point at its middle. */
function asPoints({ features, georeferenced, shapes }) {
  if (shapes.kind === "point") return { features, georeferenced };
  const middle = ({ properties, geometry }) => {
    const [corner, , opposite] = geometry.coordinates[0];
    const coordinates = corner.map((axis, at) => (axis + opposite[at]) / 2);
    return { properties, geometry: { type: "Point", coordinates } };
  };
  return { features: features.map(middle), georeferenced };
}

/** Fits the map to a new subject. Solving again for the same place keeps the user's own view. */
function frame(subject) {
  const { extent } = map;
  if (!extent || (framed && subject === framed.subject)) return;
  const slack = 0.25 * Math.max(extent[2] - extent[0], extent[3] - extent[1]);
  if (map.followsData || extent.some((edge, at) => Math.abs(edge - framed?.extent[at]) > slack))
    map.fit();
  framed = { subject, extent };
}

async function draw() {
  const mine = ++turn;
  byId("map").setAttribute("aria-busy", "true");
  const layers = currentLayers(state);
  const [town, ...drawn] = await Promise.all([
    townDrawings(),
    ...layers.map((one) => isOn(one) && one.draw()),
  ]);
  if (mine !== turn) return;
  const drawings = drawn.filter((drawing) => drawing && drawing.extent);
  const extent = drawings.map((drawing) => drawing.extent).reduce(union, null);
  const georeferenced = drawings[0]?.georeferenced ?? map.view.georeferenced;
  // With every layer switched off, the map stays where it was.
  if (extent)
    place = georeferenced && overlaps(extent, 0, town.at(-1).extent) ? "town" : "elsewhere";
  else if (!state.draft) place = "town";
  else if (!layers.some((one) => switches.get(switchOf(one)) === false)) place = null;
  const inTown = place === "town";
  map.tiles = place === "elsewhere" ? tiles : null;
  map.show(inTown ? [...town, ...drawings] : drawings, inTown || georeferenced);
  frame(state.run ?? state.draft?.inputs);
  byId("attribution").hidden = !(map.tiles && georeferenced && byId("attribution").textContent);
  drawLegend(layers, drawn);
  drawCaption();
  byId("map").removeAttribute("aria-busy");
}

function drawLegend(layers, drawn) {
  const list = byId("legend").querySelector("ul");
  const focused = [...list.querySelectorAll("input")].indexOf(document.activeElement);
  const entries = layers.map((layer, at) => {
    const toggle = (on) => (switches.set(switchOf(layer), on), draw());
    return (!drawn[at] || drawn[at].extent) && legendEntry(layer, drawn[at] || null, toggle);
  });
  put(list, entries.reverse()).querySelectorAll("input")[focused]?.focus();
  byId("legend").hidden = !list.children.length;
}

function drawCaption() {
  const { spotlight, run } = state;
  const blank = run
    ? "These inputs have no positions, so there is no map."
    : "The plan appears here once it is solved.";
  const link = ([label, action]) => button(label, action, { class: "link" });
  const close = () => (update({ spotlight: null, picked: null }), spotlight.onClose());
  const back = ["Back to the plan", close];
  const actions = spotlight && [spotlight.action, back].filter(Boolean).map(link);
  put(byId("caption"), spotlight?.caption ?? blank, actions).hidden = !spotlight && place !== null;
  byId("map").classList.toggle("blank", place === null);
}

export function mountMap({ tile_url, tile_attribution }) {
  tiles = tile_url && new Tiles(tile_url, () => map.repaint());
  put(byId("attribution"), tile_attribution);
  const corners = svg(
    "svg",
    { width: 14, height: 14 },
    svg("path", { d: "M1 5V1h4M9 1h4v4M13 9v4H9M5 13H1V9" }),
  );
  put(
    byId("zoom"),
    button("+", () => map.move(map.view.zoomed(1.6)), { "aria-label": "Zoom in" }),
    button("−", () => map.move(map.view.zoomed(1 / 1.6)), { "aria-label": "Zoom out" }),
    button(corners, () => map.fit(), { "aria-label": "Show everything" }),
  );
  byId("legend").open = isRoomy();
  listenForGestures(byId("canvas"), map, (picked) => update({ picked }));
  watch(["draft", "edited", "run", "solving", "spotlight"], draw);
  watch(["progress"], ({ solving }) => {
    const [before, now] = [-2, -1].map((at) => solving.history.at(at)?.objective);
    if (solving.history.length === 2 || before !== now) draw();
  });
  watch(["picked"], ({ picked }) => map.highlight(picked));
}
