// A button for every export of a run.

import { download, path } from "../api.js";
import { button, el } from "../dom.js";
import { humanise } from "../format.js";

const NAMES = { gpkg: "GeoPackage", geojson: "GeoJSON", tif: "GeoTIFF" };
const nameOf = (format) => NAMES[format] ?? format.toUpperCase();

export function wholePlan({ id, process, outputs }) {
  const file = (format) => {
    const save = () => download(path`jobs/${id}/results?f=${format}`, `${process.id}.${format}`);
    return button(nameOf(format), save, {
      class: "small",
      "aria-label": `Whole plan as ${nameOf(format)}`,
    });
  };
  const offered = ["gpkg", "kml", "json"].filter((format) =>
    outputs.some(({ formats }) => formats.includes(format)),
  );
  return el(
    "div",
    { class: "stack" },
    el("h3", {}, "Take it with you"),
    el(
      "div",
      { class: "row" },
      button("Print report", () => print(), { class: "small" }),
      offered.map(file),
    ),
  );
}

export function singleOutputs({ id, outputs }) {
  const file = (output, format) => {
    const save = () =>
      download(path`jobs/${id}/results/${output}?f=${format}`, `${output}.${format}`);
    return button(format.toUpperCase(), save, {
      class: "link",
      "aria-label": `${humanise(output)} as ${nameOf(format)}`,
    });
  };
  const row = ({ id: output, formats }) => {
    // A layer's JSON is its GeoJSON.
    const distinct = formats.filter((format) => format !== "json" || !formats.includes("geojson"));
    const buttons = distinct.map((format) => file(output, format));
    return el("li", { class: "row apart" }, humanise(output), el("div", { class: "row" }, buttons));
  };
  return el(
    "details",
    { class: "downloads" },
    el("summary", {}, "More downloads"),
    el("ul", { class: "stack" }, outputs.map(row)),
  );
}
