// A MapLibre map that shows drawings, lowest first, and speaks in their own coordinates.

/** @import { Drawing, Feature } from "../types.js" */
/** @import { GeoJSONSource, LayerSpecification, MapOptions, SourceSpecification } from "maplibre-gl" */

import { getBlob } from "../api.js";
import { LAND } from "../palette.js";
import { frameFor, GLOBE } from "./frame.js";
import { supplyImages } from "./images.js";
import { centreOf, kindOf, union } from "./shapes.js";
import { layersOf, sourceOf } from "./style.js";

const { maplibregl, trustedTypes } = globalThis;
const PICK_PIXELS = 9;
const MARGIN = 36;
const CLOSEST_FIT = 18.5;

// The policy vouches for one address, so that nothing else can be started as a worker.
const worker = maplibregl.getWorkerUrl();
const policy = trustedTypes?.createPolicy("map-worker", { createScriptURL: () => worker });
maplibregl.setWorkerUrl(policy?.createScriptURL("") ?? worker);
// Tiles go the way of every other request, which carries the key.
maplibregl.addProtocol("api", async ({ url }, { signal }) => ({
  data: await (await getBlob(url.slice("api://".length), { signal })).arrayBuffer(),
}));

export class MapView {
  /** @type {Drawing[]} */
  drawings = [];
  frame = GLOBE;
  isRaised = false;
  /** For each drawing on the map: {source, layers, look, frame, isRaised}. */
  #added = new Map();
  #count = 0;

  /**
   * Throws if the browser has no WebGL.
   * @param {HTMLElement} container
   * @param {Partial<MapOptions> & { tileUrl?: string }} [options]
   */
  constructor(container, { tileUrl, ...options } = {}) {
    /** @type {SourceSpecification} */
    const base = { type: "raster", tiles: [tileUrl ?? ""], tileSize: 256, maxzoom: 19 };
    /** @type {LayerSpecification[]} */
    const layers = [{ id: "land", type: "background", paint: { "background-color": LAND } }];
    if (tileUrl)
      layers.push({ id: "base", type: "raster", source: "base", layout: { visibility: "none" } });
    this.gl = new maplibregl.Map({
      container,
      style: {
        version: 8,
        sources: tileUrl ? { base } : {},
        layers,
        light: { intensity: 0.3 },
        transition: { duration: 0 },
      },
      attributionControl: false,
      // Base tiles are then loaded as images, which is all that the page's policy allows.
      refreshExpiredTiles: false,
      validateStyle: false,
      fadeDuration: 0,
      maxZoom: 22,
      ...options,
    });
    supplyImages(this.gl);
    this.ready = this.gl.once("style.load");
  }

  /** Only what has changed is sent to MapLibre. */
  show(drawings, { hasBase = false } = {}) {
    const { gl } = this;
    // A plan's buildings stand in place of the backdrop's.
    const raised = this.isRaised && drawings.findLast(({ isSolid }) => isSolid);
    const extent = drawings.map((drawing) => drawing.extent).reduce(union, null);
    const frame = (this.frame = frameFor(extent, drawings[0]?.georeferenced, this.frame));
    this.drawings = drawings;
    const old = this.#added;
    this.#added = new Map();
    const spare = [...old].filter(([drawing]) => !drawings.includes(drawing));
    for (const drawing of drawings) {
      const isRaised = drawing === raised;
      const was = old.get(drawing);
      if (was?.frame === frame && was.isRaised === isRaised) {
        this.#added.set(drawing, was);
        old.delete(drawing);
        continue;
      }
      const [source, styles] = [
        sourceOf(drawing, frame),
        layersOf(drawing, frame, { isRaised, isOnBase: hasBase }),
      ];
      const look = source.data && JSON.stringify([drawing.id, styles]);
      // New features in an old look take the old ones' place, with no blank in between.
      const [before, like] =
        spare.find(([other, added]) => look && added.look === look && old.has(other)) ?? [];
      if (like) this.refill(like.source, source.data);
      old.delete(before);
      this.#added.set(drawing, { ...(like ?? this.#add(source, styles)), look, frame, isRaised });
    }
    for (const { source, layers } of old.values()) {
      for (const { id } of layers) gl.removeLayer(id);
      gl.removeSource(source);
    }
    this.#stack();
    if (gl.getLayer("base"))
      gl.setLayoutProperty("base", "visibility", hasBase ? "visible" : "none");
  }

  /** Gives a GeoJSON source other features, if it is on the map. */
  refill(source, data) {
    /** @type {GeoJSONSource | undefined} */ (this.gl.getSource(source))?.setData(data);
  }

  #add(description, styles) {
    const source = `source ${this.#count++}`;
    const layers = styles.map((layer, at) => ({ ...layer, source, id: `${source} ${at}` }));
    this.gl.addSource(source, description);
    for (const { isName, ...layer } of layers) this.gl.addLayer(layer);
    return { source, layers };
  }

  /** What lies flat, then what stands on it, street names, points, and their names. */
  #stack() {
    const rank = ({ type, isName, layout }) =>
      isName
        ? layout["icon-rotate"]
          ? 2
          : 4
        : ({ "fill-extrusion": 1, circle: 3, symbol: 3 }[type] ?? 0);
    const layers = this.drawings.flatMap((drawing) => this.#added.get(drawing).layers);
    const wanted = layers.toSorted((a, b) => rank(a) - rank(b)).map(({ id }) => id);
    if (String(wanted) !== String(this.gl.getLayersOrder().slice(-wanted.length)))
      for (const id of wanted) this.gl.moveLayer(id);
  }

  /** Resolves when all that the map was given is on screen. */
  settled() {
    this.gl.triggerRepaint();
    return this.gl.once("idle");
  }

  get size() {
    const { clientWidth, clientHeight } = this.gl.getContainer();
    return [clientWidth, clientHeight];
  }

  /** The box round the plan, or round the backdrop while there is no plan. */
  get extent() {
    const framed = (role) =>
      this.drawings
        .filter(({ frames = "plan" }) => frames === role)
        .map(({ extent }) => extent)
        .reduce(union, null);
    return framed("plan") ?? framed("backdrop") ?? framed("town");
  }

  /** Shows the whole plan, clear of the pixels that are covered at its sides. */
  fit({ left = 0, right = 0, top = 0 } = {}) {
    const { extent, gl } = this;
    if (!extent || Math.min(...this.size) < 4 * MARGIN) return;
    const padding = {
      left: MARGIN + left,
      right: MARGIN + right,
      top: MARGIN + top,
      bottom: MARGIN,
    };
    const { toMap } = this.frame;
    gl.fitBounds([toMap(extent.slice(0, 2)), toMap(extent.slice(2))], {
      padding,
      maxZoom: CLOSEST_FIT,
      bearing: gl.getBearing(),
      animate: false,
    });
  }

  pixelOf(position) {
    const [lon, lat] = this.frame.toMap(position);
    const turns = Math.round((this.gl.getCenter().lng - lon) / 360);
    const { x, y } = this.gl.project([lon + 360 * turns, lat]);
    return [x, y];
  }

  positionAt(pixel) {
    return this.frame.fromMap(this.gl.unproject(pixel).toArray());
  }

  /** Pixels to a true metre at the centre, or to one of the user's units. */
  get groundScale() {
    const { gl, frame } = this;
    const world = maplibregl.MercatorCoordinate.fromLngLat(gl.getCenter());
    return 512 * 2 ** gl.getZoom() * world.meterInMercatorCoordinateUnits() * frame.metres;
  }

  /** Brings a feature on screen, if it is not. */
  reveal(feature) {
    const centre = centreOf(feature);
    const isOff = centre && this.pixelOf(centre).some((at, axis) => at < 0 || at > this.size[axis]);
    if (isOff && kindOf(feature.geometry) === "point")
      this.gl.jumpTo({ center: this.frame.toMap(centre) });
  }

  /** The nearest point to a pixel, else the top line or area there: {drawing, feature} or null. */
  pick([x, y]) {
    /** @type {(reach: number) => [[number, number], [number, number]]} */
    const box = (reach) => [
      [x - reach, y - reach],
      [x + reach, y + reach],
    ];
    /** @type {{ drawing: Drawing, feature: Feature, distance: number } | null} */
    let best = null;
    for (const drawing of this.drawings.filter(({ inert, image }) => !inert && !image).reverse()) {
      const layers = this.#added
        .get(drawing)
        .layers.filter(({ isName }) => !isName)
        .map(({ id }) => id);
      const reach = drawing.kinds.has("point") ? PICK_PIXELS : drawing.kinds.has("line") ? 4 : 1;
      for (const { id, geometry, properties, layer } of this.gl.queryRenderedFeatures(box(reach), {
        layers,
      })) {
        if (drawing.isHollow && layer.type === "fill") continue;
        const feature = drawing.tiles ? { geometry, properties } : drawing.features[Number(id)];
        // MapLibre may still be showing the features that these have replaced.
        if (!feature?.geometry) continue;
        const isPoint = kindOf(feature.geometry) === "point";
        const [left, top] = isPoint ? this.pixelOf(centreOf(feature)) : [];
        const distance = isPoint ? Math.hypot(left - x, top - y) : PICK_PIXELS + 1;
        if (distance < (best?.distance ?? PICK_PIXELS + 2)) best = { drawing, feature, distance };
      }
      if (best?.drawing.holdsSites && best.distance <= PICK_PIXELS) break;
    }
    return best && { drawing: best.drawing, feature: best.feature };
  }
}
