// A button for every export of a run, and its read-only links.

/** @import { Run } from "../types.js" */

import { download, isShared, path, remove, send } from "../api.js";
import { jobOnShow } from "../design/scoring.js";
import { button, el, openDialog, put } from "../dom.js";
import { humanise } from "../format.js";

const NAMES = {
  pdf: "PDF report",
  crew: "Crew's pack",
  dxf: "DXF drawing",
  xlsx: "Workbook",
  gpkg: "GeoPackage",
  geojson: "GeoJSON",
  tif: "GeoTIFF",
  onvif: "ONVIF tours",
};
const LIFETIMES = { "For a week": 7, "For a month": 31, "Until I stop it": null };
const DAY_MS = 86_400_000;

const nameOf = (format) => NAMES[format] ?? format.toUpperCase();

/** A report takes a moment to make, and a plan edited by hand may need its job made first. */
const saving = (output, filename, format) =>
  async function save({ currentTarget: pressed }) {
    if (pressed.hasAttribute("aria-busy")) return;
    pressed.setAttribute("aria-busy", "true");
    const label = pressed.textContent;
    const show = (step) => (pressed.textContent = `${label} (${step.toLowerCase()})`);
    try {
      const address = `${path`jobs/${await jobOnShow()}/results`}${output ? path`/${output}` : ""}?f=${format}&poll=true`;
      await download(address, `${filename}.${format === "onvif" ? "onvif.xml" : format}`, show);
    } finally {
      pressed.textContent = label;
      pressed.removeAttribute("aria-busy");
    }
  };

function share() {
  const lifetime = el(
    "select",
    {},
    Object.keys(LIFETIMES).map((name) => el("option", {}, name)),
  );
  const close = (label) => button(label, () => dialog.close());
  async function make() {
    const [job, days] = [await jobOnShow(), LIFETIMES[lifetime.value]];
    const { id, url } = await send(path`jobs/${job}/shares`, {
      expires: days && new Date(Date.now() + days * DAY_MS),
    });
    const link = el("input", { readonly: true, value: url });
    const stop = () => remove(path`jobs/${job}/shares/${id}`).then(() => dialog.close());
    put(
      body,
      el("label", { class: "field" }, "Link", link),
      el("p", { class: "hint" }, "Copy it now: it is shown this once."),
      el("div", { class: "row end" }, button("Stop sharing", stop), close("Done")),
    );
    link.select();
  }
  const body = el(
    "div",
    { class: "stack" },
    el("label", { class: "field" }, "It works", lifetime),
    el(
      "div",
      { class: "row end" },
      close("Cancel"),
      button("Make the link", make, { class: "primary" }),
    ),
  );
  const dialog = openDialog(
    "Share this plan",
    el(
      "p",
      { class: "hint" },
      "Anyone with the link can see and download this plan and its inputs, and can change nothing.",
    ),
    body,
  );
}

/** @param {Run} run */
export function wholePlan({ process, outputs }) {
  const file = (format) =>
    button(nameOf(format), saving(null, process.id, format), {
      class: "small",
      "aria-label": `Whole plan as ${nameOf(format)}`,
    });
  const offered = ["xlsx", "gpkg", "kml", "dxf", "onvif", "json"].filter((format) =>
    outputs.some(({ formats }) => formats.includes(format)),
  );
  return el(
    "div",
    { class: "stack" },
    el("h3", {}, "Take it with you"),
    el(
      "div",
      { class: "row" },
      file("pdf"),
      process.id === "camera-plan" && file("crew"),
      offered.map(file),
      !isShared && button("Share", share, { class: "small" }),
    ),
  );
}

/** @param {Run} run */
export function singleOutputs({ outputs }) {
  const file = (output, format) => {
    return button(format.toUpperCase(), saving(output, output, format), {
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
