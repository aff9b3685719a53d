// Keeps the open feature the same one while the plan changes under it.

import { isShared } from "../api.js";
import { state, update, watch } from "../state.js";
import { REGIONS } from "../tables.js";
import { isDesign, valueOf } from "./edits.js";

const CAMERAS = ["cameras", "existing"];

export const isCamera = (picked) =>
  Boolean(picked) && isDesign(state.draft) && CAMERAS.includes(picked.drawing.id);

/** The input that the open feature is a row of, if the planner can change it. */
export function inputOf(picked) {
  if (!picked || isShared) return null;
  const { id } = picked.drawing;
  if (isCamera(picked)) return "cameras";
  return (id === "targets" || id in REGIONS) && valueOf(id) ? id : null;
}

function find(layers, id) {
  for (const drawing of state.shown.filter((one) => layers.includes(one.id))) {
    const feature = drawing.features.find(({ properties }) => properties.id === id);
    if (feature) return { drawing, feature };
  }
  return null;
}

export const openCamera = (id) => update({ picked: find(CAMERAS, id) });

export function mountPicking() {
  watch(["shown"], ({ picked, shown }) => {
    if (!picked || shown.includes(picked.drawing) || picked.drawing.extent === null) return;
    const { drawing, feature } = picked;
    update({
      picked: find(isCamera(picked) ? CAMERAS : [drawing.id], feature.properties.id ?? NaN),
    });
  });
  // Cameras that share a mount lie on each other, but their views do not.
  watch(
    ["picked"],
    ({ picked }) => picked?.drawing.id === "views" && openCamera(picked.feature.properties.camera),
  );
}
