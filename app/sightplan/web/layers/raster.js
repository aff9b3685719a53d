// A raster output as a layer.

import { getBlob, path } from "../api.js";
import { crc32 } from "../crc.js";
import { el, penOf } from "../dom.js";
import { extentOf, feature } from "../map/shapes.js";
import { BLUES, channelsOf } from "../palette.js";
import { layer } from "./layer.js";
import { depthOf, titleOf } from "./styles.js";

/**
 * Gives the counts in an indexed PNG the page's blues, which stay apart from the blind spots under
 * colour blindness. Returns the colours of the counts from 1 up.
 */
function recolour(png) {
  const chunk = String.fromCharCode(...png.subarray(0, 256)).indexOf("PLTE");
  if (chunk < 0) return [];
  const view = new DataView(png.buffer);
  const end = chunk + 4 + view.getUint32(chunk - 4);
  const counts = (end - chunk - 4) / 3 - 1;
  const colours = Array.from(
    { length: counts },
    (_, at) => BLUES[Math.min(at + 1, BLUES.length - 1)],
  );
  png.set(colours.flatMap(channelsOf), chunk + 7);
  view.setInt32(end, crc32(png.subarray(chunk, end)));
  return colours;
}

export function rasterLayer(run, name, off) {
  const draw = async () => {
    const blob = await getBlob(path`jobs/${run.id}/results/${name}?f=png`);
    const png = new Uint8Array(await blob.arrayBuffer());
    const colours = name === "count" ? recolour(png) : [];
    const ramp = colours.length > 0 && { colours, from: "1", to: `${colours.length} or more` };
    const georeferenced = run.results.sites?.georeferenced ?? true;
    const { corners } = run.results[name];
    const extent = extentOf([feature("LineString", corners)], georeferenced);
    const bitmap = await createImageBitmap(new Blob([png]));
    const image = el("canvas", { width: bitmap.width, height: bitmap.height });
    penOf(image).drawImage(bitmap, 0, 0);
    return { image, corners, extent, georeferenced, ramp };
  };
  return layer(name, titleOf(name), depthOf("count"), draw, off);
}
