// Where a camera or a target lands, and what it starts as.

import { course, feature } from "../map/shapes.js";
import { map } from "../panels/map.js";
import { state } from "../state.js";
import { modelsOf } from "./catalogue.js";
import { editCameras, editShapes, nextId } from "./edits.js";
import { atWall } from "./walls.js";

const SNAP_PIXELS = 8;
const MOST_SNAP_METRES = 4;
// Beside streets, which count 1 a metre, a target that is worth 1 would never get a camera.
const TARGET_VALUE = 1000;

const reach = () => Math.min(SNAP_PIXELS / map.groundScale, MOST_SNAP_METRES);

export const onWall = (position) =>
  atWall(
    position,
    reach(),
    state.shown.findLast(({ isSolid }) => isSolid),
  );

/** On another camera's mount if one is near, else on a wall if one is, else where it is. */
export function mounted(position, id) {
  const isNear = ({ geometry, properties }) =>
    properties.id !== id &&
    course(position, geometry.coordinates, map.frame.georeferenced).metres <= reach();
  const other = state.run?.results.cameras.features.find(isNear);
  return other ? { position: other.geometry.coordinates } : (onWall(position) ?? { position });
}

/** It is of the model of the camera that was open, and looks away from its wall or up the screen. */
export async function addCamera(spot) {
  const { position, facing = (Math.round(map.gl.getBearing()) + 360) % 360 } = mounted(spot);
  const model = state.picked?.feature.properties.model ?? (await modelsOf())[0].id;
  const properties = { model, azimuth: facing, existing: false, kept: true };
  await editCameras(
    (all) => [...all, feature("Point", position, { id: nextId(all, "C"), ...properties })],
    true,
  );
}

/** A point on a wall is a door, and faces outwards. */
export function addTarget({ type, coordinates }) {
  const wall = type === "Point" ? onWall(coordinates) : null;
  const properties = {
    value: TARGET_VALUE,
    detail: type === "Point" ? "identify" : "observe",
    ...(wall && { facing: wall.facing }),
  };
  const add = (all) => [
    ...all,
    feature(type, wall?.position ?? coordinates, { id: nextId(all, "Target "), ...properties }),
  ];
  return editShapes("targets", add, true);
}
