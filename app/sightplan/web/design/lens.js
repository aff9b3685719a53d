// The view through a camera: the town in 3D from its lens, with a person for scale.

import { get } from "../api.js";
import { button, el, openDialog, put } from "../dom.js";
import { number } from "../format.js";
import { drawing, only } from "../layers/layer.js";
import { styleOf } from "../layers/styles.js";
import { course, feature, runsOf, towards } from "../map/shapes.js";
import { MapView } from "../map/view.js";
import { INK, VERMILION } from "../palette.js";
import { map } from "../panels/map.js";
import { current, state } from "../state.js";

const RADIANS = Math.PI / 180;
const [WIDTH, MOST_HEIGHT] = [800, 440];
// A flat picture cannot show much more, so a wider lens is turned through its view.
const WIDEST = 110;
// MapLibre aims at a point on the ground, which a level lens would never meet.
const HIGHEST_TILT = -2;
const IN_SIGHT = 450;
/**
 * Boxes, in metres.
 * @type {[aside: number, wide: number, deep: number, base: number, top: number, colour: string][]}
 */
const PERSON = [
  [-0.11, 0.16, 0.18, 0, 0.85, INK],
  [0.11, 0.16, 0.18, 0, 0.85, INK],
  [0, 0.42, 0.24, 0.85, 1.48, VERMILION],
  [-0.28, 0.1, 0.12, 0.8, 1.45, VERMILION],
  [0.28, 0.1, 0.12, 0.8, 1.45, VERMILION],
  [0, 0.17, 0.2, 1.51, 1.75, "#c99b78"],
];

function person(position, azimuth, { georeferenced, toMap, metres }) {
  const box = ([aside, wide, deep, base, top, colour]) => {
    /** @param {number[]} way */
    const corner = ([right, ahead]) =>
      toMap(
        towards(
          towards(position, azimuth + 90, aside + (right * wide) / 2, georeferenced),
          azimuth,
          (ahead * deep) / 2,
          georeferenced,
        ),
      );
    const ring = [
      [-1, -1],
      [1, -1],
      [1, 1],
      [-1, 1],
      [-1, -1],
    ].map(corner);
    return feature("Polygon", [ring], { base: base * metres, top: top * metres, colour });
  };
  return { type: "FeatureCollection", features: PERSON.map(box) };
}

/** The ground and the buildings near a camera, and its own bands of detail. */
function scenery({ geometry, properties }) {
  const near = (shown) => {
    const isNear = (corner) =>
      course(geometry.coordinates, corner, shown.georeferenced).metres < IN_SIGHT;
    const passes = (at) => runsOf(shown.features[at].geometry).some((run) => run.some(isNear));
    return shown.tiles
      ? shown
      : {
          ...shown,
          classes: shown.classes.map((style) => ({
            ...style,
            members: style.members.filter(passes),
          })),
        };
  };
  const { results } = current("run");
  const own =
    results.views?.features && only(results.views, ({ camera }) => camera === properties.id);
  return [
    ...state.shown.filter(({ id }) => id?.endsWith(" ground")).map(near),
    own && drawing(own, styleOf("views", own)),
    ...state.shown
      .filter(({ isSolid }) => isSolid)
      .slice(-1)
      .map(near),
  ].filter((one) => one?.extent);
}

/** What the service says the camera makes of a face, at each metre from 1. */
function facesSeen({ height, tilt, field_of_view, vertical_field_of_view }, model) {
  const { pixels, range, projection } = model;
  const lens = { height, tilt, field_of_view, vertical_field_of_view, pixels, range, projection };
  const known = Object.entries(lens).filter(([, value]) => value != null);
  return get(`ui/lens.json?${new URLSearchParams(known)}`);
}

function inWords({ metres, in_frame, in_range, pixels_per_metre, level }) {
  const at = `At ${number(metres)} m`;
  if (!in_frame) return `${at} a face is outside the picture.`;
  if (!in_range) return `${at} a person is beyond this model's trusted range.`;
  const enough = level ? `enough to ${level} them` : "too few to detect them";
  return `${at} a person in clear view gets ${number(Math.floor(pixels_per_metre))} px/m: ${enough}.`;
}

export async function lookThrough(picked) {
  const { geometry, properties: camera } = picked;
  const model = current("run").results.models.find(({ id }) => id === camera.model);
  const [across, tall] = [camera.field_of_view, camera.vertical_field_of_view].map((angle) =>
    Math.min(angle, WIDEST),
  );
  const shape = Math.tan((across * RADIANS) / 2) / Math.tan((tall * RADIANS) / 2);
  const picture = el("div", {
    class: "lens",
    style: { aspectRatio: shape, maxWidth: `${Math.min(WIDTH, MOST_HEIGHT * shape)}px` },
  });
  const faces = await facesSeen(camera, model);
  const slack = (camera.field_of_view - across) / 2;
  const slider = (label, limits) =>
    el("input", { type: "range", "aria-label": label, ...limits, oninput: () => aim() });
  const distance = slider("Distance to the person", {
    min: 1,
    max: faces.length,
    value: Math.min(15, faces.length),
  });
  const pan = slider("Turn", { min: -Math.floor(slack), max: Math.floor(slack), value: 0 });
  const said = el("output");
  const dialog = openDialog(
    `The view from ${camera.id}`,
    el(
      "p",
      { class: "hint" },
      [
        camera.place,
        camera.model,
        `${number(camera.height)} m up`,
        `${number(camera.field_of_view)}° wide`,
      ].join(" · "),
    ),
    picture,
    el("div", { class: "sliders" }, "Person", distance, slack >= 1 && ["Turn", pan]),
    el(
      "div",
      { class: "row apart" },
      el(
        "div",
        {},
        said,
        el(
          "p",
          { class: "hint" },
          "The person is 1.75 m tall, and the ground has its band's colour. Trees, walls and slopes are not drawn.",
        ),
      ),
      button("Close", () => dialog.close()),
    ),
  );
  dialog.classList.add("wide");

  const view = new MapView(picture, {
    interactive: false,
    maxPitch: 89,
    maxZoom: 25,
    locale: { "Map.Title": `The view from ${camera.id}` },
  });
  const { gl } = view;
  dialog.addEventListener("close", () => gl.remove());
  function aim() {
    const { frame } = view;
    const azimuth = camera.azimuth + +pan.value;
    const pitch = 90 + Math.min(camera.tilt, HIGHEST_TILT);
    const eye = Math.max(camera.height, 0.3) * frame.metres;
    gl.jumpTo(
      gl.calculateCameraOptionsFromCameraLngLatAltRotation(
        frame.toMap(geometry.coordinates),
        eye,
        azimuth,
        pitch,
        0,
      ),
    );
    view.refill(
      "person",
      person(
        towards(geometry.coordinates, azimuth, +distance.value, frame.georeferenced),
        azimuth,
        frame,
      ),
    );
    put(said, inWords(faces[+distance.value - 1]));
  }
  await view.ready;
  Object.assign(view, { isRaised: true, frame: map.frame });
  view.show(scenery(picked));
  gl.setSky({ "sky-color": "#b9d6ee", "horizon-color": "#eef3f6", "fog-color": "#eef3f6" });
  gl.setVerticalFieldOfView(tall);
  gl.addSource("person", {
    type: "geojson",
    data: { type: "FeatureCollection", features: [] },
    maxzoom: 20,
    tolerance: 0,
  });
  /** @type {import("maplibre-gl").FillExtrusionLayerSpecification["paint"]} */
  const paint = {
    "fill-extrusion-color": ["get", "colour"],
    "fill-extrusion-base": ["get", "base"],
    "fill-extrusion-height": ["get", "top"],
  };
  gl.addLayer({ id: "person", type: "fill-extrusion", source: "person", paint });
  aim();
  gl.on("resize", aim);
  picture.setAttribute("aria-busy", "true");
  await view.settled();
  picture.removeAttribute("aria-busy");
}
