// Decides what is on the map, and keeps the legend, the scale and the caption in step with it.

import { button, byId, controlsIn, focused, put, svg } from "../dom.js";
import { outputOf } from "../jobs.js";
import { layersOfDraft } from "../layers/inputs.js";
import { layersOfRun } from "../layers/run.js";
import { marksLayer, planLayer } from "../layers/sites.js";
import { isOfOnePlan } from "../layers/styles.js";
import { exampleTown } from "../layers/town.js";
import { listenForKeys } from "../map/keys.js";
import { legendEntry, scaleBar } from "../map/legend.js";
import { Overlay } from "../map/overlay.js";
import { centreOf, feature, overlaps, union } from "../map/shapes.js";
import { MapView } from "../map/view.js";
import { notify } from "../notice.js";
import { current, state, update, watch } from "../state.js";

const [ZOOM_PIXELS, LEGEND_PIXELS, TOOL_PIXELS] = [20, 190, 24];
const PREVIEW_MS = 900;
const RAISED_PITCH = 55;
const isRoomy = () => byId("map").clientWidth > 3.5 * LEGEND_PIXELS;

/**
 * Undefined in a browser that cannot draw it.
 * @type {MapView}
 */
export let map;

/** The layers that the user has switched on or off, for the process in hand. */
const switches = new Map();
const switchOf = (layer) =>
  `${state.draft?.process.id} ${Boolean(state.run)} ${layer.follows ?? layer.id}`;
const isOn = (layer) => switches.get(switchOf(layer)) ?? !layer.off;
/** @type {"town" | "elsewhere" | null} Null while there is nothing to draw. */
let place = null;
/** Until the user moves it, the map keeps the plan in frame. */
let followsData = true;
let framed = {};
let turn = 0;

/** An input and an output may show the same: the names of streets, say. The input's stays. */
function planLayers({ draft, run }) {
  const given = layersOfDraft(draft, run);
  const hasNames = given.some(({ id }) => id.endsWith(" names"));
  const isRepeated = ({ id }) => (id === "names" ? hasNames : given.some((one) => one.id === id));
  return [...given, ...(run ? layersOfRun(run).filter((one) => !isRepeated(one)) : [])];
}

function currentLayers({ draft, run, solving, spotlight, sight }) {
  if (!draft) return [];
  let layers = planLayers(state);
  const holders = layers.filter(({ id }) =>
    ["sites", "candidates", "blocks", "roads"].includes(id),
  );
  const whole = async (holder) => (run ? outputOf(run, holder.id) : holder.draw());
  const sources = () => Promise.all(holders.map(async (holder) => asPoints(await whole(holder))));
  // A job that ends at once would only make the map flicker.
  const best = solving?.history.length > 1 && holders.length > 0 && solving.history.at(-1).selected;
  if (best) {
    layers = [
      ...layers.filter(({ id }) => !run || !isOfOnePlan(id)),
      planLayer("Best so far", sources, best),
    ];
  } else if (spotlight) {
    layers = [
      ...layers.filter(({ id, follows }) => !spotlight.hides(follows ?? id)),
      ...spotlight.layers,
    ];
  }
  if (sight && !best) layers = [...layers.filter(({ id }) => !sight.hides(id)), ...sight.layers];
  const marks = spotlight?.hides("marks") ? [] : marksLayer(draft.inputs, sources);
  return [...layers.toSorted((a, b) => a.depth - b.depth), ...marks];
}

/** Traffic's candidates are squares or roads: each stands for the point at its middle. */
function asPoints({ features, georeferenced }) {
  const middle = (one) => (one.geometry ? feature("Point", centreOf(one), one.properties) : one);
  return { features: features.map(middle), georeferenced };
}

function fit() {
  const sides = state.draft && isRoomy() && { left: ZOOM_PIXELS, right: LEGEND_PIXELS };
  map.fit({ ...sides, top: byId("tools").hidden ? 0 : TOOL_PIXELS });
  followsData = true;
}

const subjectOf = ({ run, draft }) => run ?? draft?.inputs;

/** Fits the map to a new subject. Solving again for the same place keeps the user's own view. */
function frame() {
  const [{ extent }, subject] = [map, subjectOf(state)];
  if (!extent) return;
  const slack = 0.25 * Math.max(extent[2] - extent[0], extent[3] - extent[1]);
  const hasMoved = extent.some((edge, at) => !(Math.abs(edge - framed.extent?.[at]) <= slack));
  const isFirstPlan = state.run && !framed.hasRun;
  if (subject !== framed.subject && (followsData || hasMoved || isFirstPlan)) fit();
  else if (map.frame !== framed.frame) fit();
  framed = { subject, extent, frame: map.frame, hasRun: Boolean(state.run) };
}

/** @type {(state?: unknown, changes?: import("../types.js").Changes) => Promise<unknown>} */
async function draw(_, { byHand, isPreviewed } = {}) {
  // The map holds still under the planner's hand.
  if (byHand) [followsData, framed.subject] = [false, subjectOf(state)];
  const mine = ++turn;
  // The handles show a changed camera already, so the map waits a moment to draw it with its view.
  if (isPreviewed) return setTimeout(() => mine === turn && draw(), PREVIEW_MS);
  byId("map").setAttribute("aria-busy", "true");
  const layers = currentLayers(state);
  const [town, , ...drawn] = await Promise.all([
    exampleTown(),
    map.ready,
    ...layers.map((one) => isOn(one) && one.draw()),
  ]);
  if (mine !== turn) return;
  const placed = drawn.filter((drawing) => drawing && drawing.extent);
  // Tables on a plane and in lon/lat cannot be shown together, and a solve will say so.
  const { georeferenced = map.frame.georeferenced } = placed.at(-1) ?? {};
  const drawings = placed.filter((drawing) => drawing.georeferenced === georeferenced);
  const extent = drawings.map((drawing) => drawing.extent).reduce(union, null);
  const isInTown = (box) => town[0].extent && overlaps(box, town[0].extent);
  // With every layer switched off, the map stays where it was.
  if (extent) place = georeferenced && isInTown(extent) ? "town" : "elsewhere";
  else if (!state.draft) place = "town";
  else if (!layers.some((one) => switches.get(switchOf(one)) === false)) place = null;
  const hasBase = place === "elsewhere" && georeferenced && Boolean(map.gl.getLayer("base"));
  const isCovered = ({ id }) => hasBase && id.endsWith(" ground");
  map.show(place === "town" ? [...town, ...drawings] : drawings.filter((one) => !isCovered(one)), {
    hasBase,
  });
  byId("attribution").hidden = !(hasBase && byId("attribution").textContent);
  byId("raise").hidden = !map.isRaised && !drawings.some(({ isSolid }) => isSolid);
  drawLegend(layers, drawn);
  drawCaption();
  update({ shown: map.drawings });
  frame();
  drawScale();
  byId("map").removeAttribute("aria-busy");
}

function drawScale() {
  const { pixels, label } = scaleBar(map);
  put(byId("scale"), label).style.width = `${pixels}px`;
}

function drawLegend(layers, drawn) {
  const list = byId("layers");
  const focus = controlsIn(list, "input").indexOf(focused());
  // The backdrop explains itself beside a plan, which needs the room.
  const isListed = ({ id, follows }) => !follows && !(state.run && / (ground|built)$/.test(id));
  const entries = layers.map((layer, at) => {
    const toggle = (on) => (switches.set(switchOf(layer), on), draw());
    return (
      isListed(layer) &&
      (!drawn[at] || drawn[at].extent) &&
      legendEntry(layer, drawn[at] || null, toggle)
    );
  });
  put(list, entries.reverse()).querySelectorAll("input")[focus]?.focus();
  byId("legend").hidden = !list.children.length;
}

function drawCaption() {
  const { spotlight, run } = state;
  const blank = run
    ? "These inputs have no positions, so there is no map."
    : "Each file appears here as you add it.";
  const link = (label, action) => button(label, action, { class: "link" });
  const close = () => (update({ spotlight: null, picked: null }), spotlight?.onClose());
  const actions = spotlight && [
    spotlight.action && link(...spotlight.action),
    link("Back to the plan", close),
  ];
  put(byId("caption"), spotlight?.caption ?? blank, actions).hidden = !spotlight && place !== null;
  byId("map").classList.toggle("blank", place === null);
}

function toggleRaised({ currentTarget }) {
  const { gl } = map;
  map.isRaised = !map.isRaised;
  currentTarget.setAttribute("aria-pressed", map.isRaised);
  for (const handler of [gl.dragRotate, gl.touchPitch])
    handler[map.isRaised ? "enable" : "disable"]();
  gl.jumpTo({ pitch: map.isRaised ? RAISED_PITCH : 0, bearing: 0 });
  draw();
}

function mountControls() {
  const { gl } = map;
  const corners = svg(
    "svg",
    { width: 14, height: 14 },
    svg("path", { d: "M1 5V1h4M9 1h4v4M13 9v4H9M5 13H1V9" }),
  );
  const zoom = (by) => (originalEvent) =>
    gl.zoomTo(gl.getZoom() + by, { duration: 150 }, { originalEvent });
  put(
    byId("zoom"),
    button("+", zoom(0.7), { "aria-label": "Zoom in" }),
    button("−", zoom(-0.7), { "aria-label": "Zoom out" }),
    button(corners, fit, { "aria-label": "Show everything" }),
    button("3D", toggleRaised, {
      id: "raise",
      "aria-pressed": "false",
      hidden: true,
      title: "Buildings in 3D. Drag with the right button to turn.",
    }),
  );
  gl.touchZoomRotate.disableRotation();
  gl.getCanvas().setAttribute("role", "application");
  // A tool in hand takes the press.
  const onPress = (pixel) =>
    state.tool ? update({ pressed: pixel }) : update({ picked: map.pick(pixel) });
  gl.on("click", ({ point }) => onPress([point.x, point.y]));
  listenForKeys(map, { onPress, onFit: fit });
  gl.on("movestart", ({ originalEvent }) => originalEvent && (followsData = false));
  gl.on("resize", () => followsData && fit());
  gl.on("move", drawScale);
  // A base map that fails to load is not the plan's fault, and says so by its absence.
  gl.on(
    "error",
    (event) => Reflect.get(event, "sourceId") === "base" || notify(event.error.message),
  );
}

export function mountMap({ tile_url, tile_attribution }) {
  try {
    map = new MapView(byId("canvas"), {
      tileUrl: tile_url,
      keyboard: false,
      dragRotate: false,
      touchPitch: false,
      boxZoom: false,
      locale: {
        "Map.Title":
          "Map. Arrow keys move it, plus and minus zoom, 0 shows all, and Enter acts on what is at the centre.",
      },
    });
  } catch {
    byId("map").classList.add("blank");
    put(
      byId("caption"),
      "The map needs WebGL, which this browser has switched off. All else works.",
    ).hidden = false;
    return;
  }
  put(byId("attribution"), tile_attribution);
  byId("legend").toggleAttribute("open", isRoomy());
  mountControls();
  watch(["draft", "edited", "run", "solving", "spotlight", "sight"], draw);
  watch(["progress"], () => {
    const { history } = current("solving");
    const [before, now] = [-2, -1].map((at) => history.at(at)?.objective);
    if (history.length === 2 || before !== now) draw();
  });
  const highlight = new Overlay(map);
  watch(["picked"], ({ picked, shown }) => {
    if (!picked?.feature.geometry) return highlight.outline([]);
    const { geometry, properties } = picked.feature;
    map.reveal(picked.feature);
    const bands = picked.drawing.holdsSites
      ? (shown.find(({ id }) => id === "views")?.features ?? [])
      : [];
    const own = bands.filter((band) => band.properties.camera === properties.id);
    highlight.outline([
      ...own.map((band) => [band.geometry, "view"]),
      [geometry, "rim"],
      [geometry, "picked"],
    ]);
  });
}
