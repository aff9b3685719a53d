// A drawing as a MapLibre source and layers. See types.d.ts for what a drawing holds.

import { GROUND_OPACITY } from "../palette.js";
import { markImage, textImage } from "./images.js";
import { kindOf, moved } from "./shapes.js";

const MOST_ALWAYS_NAMED = 40;
const METRES_A_PIXEL = 78271.5;
const RASTER_OPACITY = 0.8;
const [FAR, NEAR] = [0, 24];
const TYPES = { point: "Point", line: "LineString", area: "Polygon" };

const isKind = (kind) => ["in", TYPES[kind], ["geometry-type"]];
const isName = ({ mark }) => mark === "name";
const isTurned = ({ mark }) => mark === "wedge" || mark === "arrow";
const isRound = ({ mark = "dot" }) => mark === "dot" || mark === "ring";

/** MapLibre gets only what it draws with; a feature's id leads back to the rest. */
export function sourceOf(drawing, frame) {
  const { tiles, image, corners, extent, features, classes, labelOf, isSolid } = drawing;
  if (tiles) return { type: "vector", tiles: [tiles.url], maxzoom: 16, bounds: extent };
  if (image)
    return { type: "canvas", canvas: image, animate: false, coordinates: corners.map(frame.toMap) };
  const isPlaced = frame.georeferenced && extent[2] <= 180;
  const slim = (id, place) => {
    const { geometry, properties: own } = features[id];
    const properties = { place };
    if (isTurned(classes[place]))
      Object.assign(properties, {
        azimuth: own.azimuth,
        angle: Math.round(own.field_of_view) || 0,
      });
    if (isSolid) Object.assign(properties, { top: own.height ?? 0, base: own.min_height ?? 0 });
    if (isName(classes[place]))
      Object.assign(properties, { label: own.name, azimuth: own.azimuth, scale: own.scale });
    else if (labelOf && kindOf(geometry) !== "line") properties.label = labelOf(own, id) || "";
    return {
      type: "Feature",
      id,
      properties,
      geometry: isPlaced ? geometry : moved(geometry, frame.toMap),
    };
  };
  const all = classes.flatMap(({ members }, place) => Array.from(members, (id) => slim(id, place)));
  return {
    type: "geojson",
    data: { type: "FeatureCollection", features: all },
    tolerance: 0.25,
    buffer: 64,
  };
}

/** The expression for what `classFinder` in layers/layer.js does, for features that come in tiles. */
function classExpression(classes) {
  const test = ([column, wanted]) =>
    typeof wanted === "number"
      ? [">=", ["to-number", ["get", column]], wanted]
      : ["==", ["get", column], wanted];
  const cases = classes.map(({ when = {} }, at) => [
    ["all", ...Object.entries(when).map(test)],
    at,
  ]);
  return ["case", ...cases.reverse().flat(), -1];
}

/** `isRaised` stands buildings up. Layers with an `isName` mark go above all the others. */
export function layersOf(drawing, frame, { isRaised, isOnBase }) {
  const { classes, kinds, tiles, extent, room = 0.22, least = 1.1 } = drawing;
  const { namedFrom = drawing.count > MOST_ALWAYS_NAMED ? 130 : 10 } = drawing;
  if (drawing.image)
    return [
      {
        type: "raster",
        paint: {
          "raster-opacity": RASTER_OPACITY,
          "raster-resampling": "nearest",
          "raster-fade-duration": 0,
        },
      },
    ];
  const place = tiles ? classExpression(classes) : ["get", "place"];
  /** A value for each class. */
  const each = (of) => {
    const values = classes.map(of);
    if (new Set(values).size === 1) return values[0];
    return ["match", place, ...values.slice(1).flatMap((value, at) => [at + 1, value]), values[0]];
  };
  const where = (kind, passes = (_) => true) => {
    const places = [...classes.keys()].filter((at) => passes(classes[at]));
    return (
      kinds.has(kind) &&
      places.length > 0 && ["all", isKind(kind), ["in", place, ["literal", places]]]
    );
  };

  const [[left, bottom], [right, top]] = [extent.slice(0, 2), extent.slice(2)].map(frame.toMap);
  // Measures are rounded, so that a small change to the features leaves their look the same.
  const squeeze = +Math.cos((top * Math.PI) / 180).toPrecision(2);
  const pixelsAMetre = (zoom) => 2 ** zoom / (METRES_A_PIXEL * squeeze);
  const byZoom = (at) => {
    const zooms = Array.from({ length: NEAR - FAR + 1 }, (_, step) => FAR + step);
    return [
      "interpolate",
      ["exponential", 2],
      ["zoom"],
      ...zooms.flatMap((zoom) => [zoom, at(zoom)]),
    ];
  };
  // Symbols shrink where they would crowd, judged by the layer's mean spacing on screen.
  const [wide, high] = [(right - left) * squeeze, top - bottom].map((side) => side * 111_195);
  const exact = Math.max(Math.sqrt((wide * high) / drawing.count), (wide + high) / drawing.count);
  const spacing = 1.3 ** Math.round(Math.log(exact) / Math.log(1.3));
  const radius = (zoom, style) => {
    const largest = (style.metres ?? room * (spacing || Infinity)) * pixelsAMetre(zoom);
    return Math.min(style.size ?? 5, Math.max(style.least ?? least, largest));
  };
  const isRing = ({ mark }) => mark === "ring";
  const rim = (zoom, style) =>
    isRing(style) ? Math.min(1.4, radius(zoom, style) / 2) : radius(zoom, style) > 3 ? 0.6 : 0;
  const width = (zoom, { width = 1.5, metres = 0 }) =>
    Math.min(2000, Math.max(width, metres * pixelsAMetre(zoom)));
  const height = (name) => ["*", frame.metres, ["to-number", ["get", name]]];
  const label = (font) => ["concat", textImage(font), ["get", "label"]];
  const hasLabels = drawing.labelOf && !tiles;

  const layers = [
    isRaised
      ? {
          type: "fill-extrusion",
          filter: where("area"),
          paint: {
            "fill-extrusion-color": "#dcd6ca",
            "fill-extrusion-height": height(tiles ? "height" : "top"),
            "fill-extrusion-base": height(tiles ? "min_height" : "base"),
          },
        }
      : {
          type: "fill",
          filter: where("area"),
          layout: { "fill-sort-key": place },
          paint: {
            "fill-color": each(({ fill, colour = "#000" }) => fill ?? colour),
            "fill-opacity": isOnBase && drawing.isGround ? GROUND_OPACITY : 1,
            "fill-antialias": Boolean(drawing.isGround),
          },
        },
    {
      type: "line",
      filter: !isRaised && where("area", ({ outline }) => outline),
      paint: {
        "line-color": each(({ outline = "#000" }) => outline),
        "line-width": each(({ width = 0.75 }) => width),
        ...(drawing.isDashed && { "line-dasharray": [3, 2] }),
      },
    },
    ...[false, true].map((dashed) => ({
      type: "line",
      filter: where("line", ({ isDashed = false }) => isDashed === dashed),
      layout: { "line-cap": "round", "line-join": "round", "line-sort-key": place },
      paint: {
        "line-color": each(({ outline, colour = "#000" }) => outline ?? colour),
        "line-width": byZoom((zoom) => each((style) => width(zoom, style))),
        ...(dashed && { "line-dasharray": [2.5, 2] }),
      },
    })),
    {
      type: "circle",
      filter: where("point", isRound),
      layout: tiles ? {} : { "circle-sort-key": place },
      paint: {
        "circle-color": each((style) => (isRing(style) ? "#fff" : (style.colour ?? "#000"))),
        "circle-radius": byZoom((zoom) =>
          each((style) => radius(zoom, style) - rim(zoom, style) / 2),
        ),
        "circle-stroke-color": each((style) => (isRing(style) ? style.colour : "#14202e66")),
        "circle-stroke-width": byZoom((zoom) => each((style) => rim(zoom, style))),
      },
    },
    {
      type: "symbol",
      filter: where("point", (style) => !isRound(style) && !isName(style)),
      layout: {
        "icon-image": ["concat", each(markImage), ["get", "angle"]],
        "icon-size": byZoom((zoom) => each((style) => radius(zoom, style) / (style.size ?? 5))),
        "icon-allow-overlap": true,
        "icon-ignore-placement": true,
        "symbol-sort-key": place,
        ...(isTurned(classes[0]) && {
          "icon-rotate": ["get", "azimuth"],
          "icon-rotation-alignment": "map",
        }),
      },
    },
    {
      type: "symbol",
      isName: true,
      // A filter knows only whole zooms.
      filter: isName(classes[0]) && [
        "<=",
        ["get", "scale"],
        ["*", 1.4 * frame.metres * pixelsAMetre(0), ["^", 2, ["zoom"]]],
      ],
      layout: {
        "icon-image": label("street"),
        "icon-rotate": ["get", "azimuth"],
        "icon-rotation-alignment": "map",
        "icon-pitch-alignment": "viewport",
        "icon-padding": 0,
        "symbol-sort-key": ["get", "scale"],
      },
    },
    {
      type: "symbol",
      isName: true,
      filter: hasLabels && ["!=", ["coalesce", ["get", "label"], ""], ""],
      // Names wait until there is room for most of them.
      minzoom: Math.max(
        0,
        Math.min(19, Math.log2(namedFrom / (spacing * pixelsAMetre(0) || Infinity))),
      ),
      layout: {
        "icon-image": label(drawing.holdsSites ? "site" : "name"),
        "icon-anchor": "left",
        "icon-offset": [classes.every(isRound) ? 8 : 13, 0],
        "icon-padding": 0,
        "symbol-sort-key": ["id"],
      },
    },
  ];
  return layers
    .filter(({ filter }) => filter)
    .map((layer) => (tiles ? { ...layer, "source-layer": tiles.name } : layer));
}
