// Handles on the open feature: a camera moves and turns, and a shape's corners move, come and go.

import { Overlay } from "../map/overlay.js";
import { arc, course, runsOf, towards } from "../map/shapes.js";
import { map } from "../panels/map.js";
import { watch } from "../state.js";
import { changeCamera, editShapes, ofOne, remove } from "./edits.js";
import { inputOf } from "./picking.js";
import { mounted, onWall } from "./placing.js";

const ARM_PIXELS = 64;
const [TURN, FINE_TURN] = [5, 1];
const MOST_CORNERS = 80;

/** @type {Overlay} */
let overlay;
/** Draws the open point's wedge, which is as long on screen at any zoom. */
let retrace = () => {};

/** `point` is {position, azimuth}; `save` is told whether it was moved or turned. */
function pointHandles(id, point, { width = 0, snap, save, onRemove }) {
  const { georeferenced } = map.frame;
  const arm = () => ARM_PIXELS / map.groundScale;
  const tip = () => towards(point.position, point.azimuth, arm(), georeferenced);
  const isAimed = point.azimuth != null && width < 360;
  const trace = () => {
    const rim = arc(
      point.position,
      arm(),
      georeferenced,
      point.azimuth - width / 2,
      point.azimuth + width / 2,
      16,
    );
    const wedge = { type: "Polygon", coordinates: [[point.position, ...rim, point.position]] };
    overlay.outline(isAimed ? [[wedge, "sketch filled"]] : []);
  };
  retrace = trace;
  const turnTo = (azimuth) => ((point.azimuth = (Math.round(azimuth) + 360) % 360), trace());
  const move = {
    name: `Move ${id}`,
    look: "grip",
    at: () => point.position,
    onMove: (position) => ((point.position = position), trace()),
    // Arrow keys could never leave a wall that drew them back.
    onDrop: (byKey) => save(byKey ? { position: point.position } : snap(point.position)),
    onRemove,
  };
  const turn = {
    name: `Turn ${id}`,
    look: "tip",
    at: tip,
    onMove: (position) => turnTo(course(point.position, position, georeferenced).azimuth),
    onKey: ([right, down], isFine) =>
      turnTo(point.azimuth + Math.sign(right - down) * (isFine ? FINE_TURN : TURN)),
    onDrop: () => save({ azimuth: point.azimuth }),
  };
  return isAimed ? [move, turn] : [move];
}

const at = (coordinates) => coordinates && { type: "Point", coordinates };

function cameraHandles({ geometry, properties: { id, azimuth, field_of_view } }) {
  return pointHandles(
    id,
    { position: geometry.coordinates, azimuth },
    {
      width: field_of_view ?? 60,
      snap: (position) => mounted(position, id),
      save: ({ position, azimuth }) =>
        changeCamera(id, position ? { mount: null } : { azimuth }, at(position)),
      onRemove: () => remove("cameras", id),
    },
  );
}

function targetHandles({ geometry, properties: { id, facing, max_angle = 30 } }) {
  const save = ({ position, facing: ofWall, azimuth = facing == null ? null : ofWall }) =>
    editShapes(
      "targets",
      ofOne(id, (one) => ({
        ...one,
        geometry: at(position) ?? one.geometry,
        properties: { ...one.properties, ...(azimuth != null && { facing: azimuth }) },
      })),
    );
  return pointHandles(
    id,
    { position: geometry.coordinates, azimuth: facing },
    {
      width: 2 * max_angle,
      snap: (position) => onWall(position) ?? { position },
      save,
      onRemove: () => remove("targets", id),
    },
  );
}

function cornerHandles(name, picked) {
  const geometry = structuredClone(picked.geometry);
  const isRing = geometry.type.endsWith("Polygon");
  const runs = runsOf(geometry);
  if (runs.flat().length > MOST_CORNERS) return [];
  const onDrop = () =>
    editShapes(
      name,
      ofOne(picked.properties.id, (one) => ({ ...one, geometry: structuredClone(geometry) })),
    );
  let count = 0;
  return runs.flatMap((run) => {
    const changed = () => {
      if (isRing) run[run.length - 1] = run[0];
      overlay.outline([[geometry, "sketch"]]);
    };
    return run.slice(0, isRing ? -1 : undefined).flatMap((_, place) => {
      const corner = {
        name: `Corner ${++count}`,
        look: "corner",
        at: () => run[place],
        onMove: (position) => ((run[place] = position), changed()),
        onDrop,
        onRemove() {
          if (run.length <= (isRing ? 4 : 2)) return;
          // The other handles go by their places, which are about to change.
          overlay.offer([]);
          run.splice(place, 1);
          changed();
          onDrop();
        },
      };
      if (place + 1 === run.length) return [corner];
      let added = null;
      const middle = {
        name: `New corner after ${count}`,
        look: "corner middle",
        at: () => added ?? run[place].map((axis, which) => (axis + run[place + 1][which]) / 2),
        onMove: (position) => (run.splice(place + 1, added ? 1 : 0, (added = position)), changed()),
        onDrop,
      };
      return [corner, middle];
    });
  });
}

function draw({ picked, tool, solving }) {
  // The figures of an earlier change may arrive in the middle of the next.
  if (overlay.isHeld && picked) return;
  const name = !tool && !solving && inputOf(picked);
  retrace = () => {};
  overlay.outline([]);
  if (!name || !picked.feature.geometry) return overlay.offer([]);
  const { feature } = picked;
  const isPoint = feature.geometry.type === "Point";
  overlay.offer(
    name === "cameras"
      ? cameraHandles(feature)
      : isPoint
        ? targetHandles(feature)
        : cornerHandles(name, feature),
  );
  retrace();
}

export function mountHandles() {
  overlay = new Overlay(map);
  map.gl.on("zoom", () => retrace());
  watch(["picked", "tool", "solving"], draw);
}
