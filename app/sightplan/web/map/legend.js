// The legend, which is also the layer switches, and the scale bar.

import { el, penOf } from "../dom.js";
import { number } from "../format.js";
import { MARKS } from "./marks.js";

function swatch(kind, style) {
  const { colour, fill = colour, outline, mark = "dot", size = 5, width = 2, isDashed } = style;
  const canvas = el("canvas", { class: "swatch", width: 36, height: 36, "aria-hidden": "true" });
  const pen = penOf(canvas);
  pen.scale(2, 2);
  Object.assign(pen, {
    fillStyle: fill,
    strokeStyle: outline ?? "transparent",
    lineCap: "round",
  });
  if (mark === "wedge") MARKS.wedge(pen, 1, 9, 16, colour, { azimuth: 90, field_of_view: 50 });
  else if (mark === "arrow") MARKS.arrow(pen, 9, 17, 16, colour);
  else if (kind === "point") MARKS[mark](pen, 9, 9, Math.min(size, 7), colour, {});
  else if (kind === "line") {
    pen.fillStyle = colour === "#fff" ? "#d5d0c6" : colour;
    pen.fillRect(1, 9 - Math.max(width, 2) / 2, 16, Math.max(width, 2));
    if (isDashed) for (const gap of [5, 11]) pen.clearRect(gap, 0, 2, 18);
  } else {
    pen.fillRect(2, 3, 14, 12);
    pen.strokeRect(2, 3, 14, 12);
  }
  return canvas;
}

function ramp({ colours, from, to, caption }) {
  const steps = colours.map((backgroundColor) => el("i", { style: { backgroundColor } }));
  return el(
    "div",
    { class: "ramp" },
    caption && el("span", { class: "caption" }, caption),
    el("div", {}, steps),
    el("span", {}, from),
    el("span", {}, to),
  );
}

/** One layer's entry. `drawing` is missing while the layer is off. */
export function legendEntry({ title }, drawing, toggle) {
  const { kinds, tiles, note, classes = [] } = drawing ?? {};
  const [kind] = kinds ?? [];
  const used = classes.filter(({ members, mark }) => (tiles || members.length) && mark !== "name");
  const isPlain = used.length === 1 && !used[0].label && !drawing.ramp;
  const onchange = (event) => toggle(event.target.checked);
  return el(
    "li",
    {},
    el(
      "label",
      {},
      el("input", { type: "checkbox", checked: Boolean(drawing), onchange }),
      el("span", {}, title),
      isPlain && swatch(kind, used[0]),
    ),
    note && el("div", { class: "class" }, note),
    drawing?.ramp && ramp(drawing.ramp),
    used
      .filter((style) => style.label)
      .map((style) => el("div", { class: "class" }, swatch(kind, style), style.label)),
  );
}

/** A bar of a round length, at most 120 pixels long: {pixels, label}. */
export function scaleBar({ groundScale, frame }) {
  const most = 120 / groundScale;
  const power = 10 ** Math.floor(Math.log10(most));
  const length = power * ([5, 2].find((step) => step * power <= most * (1 + 1e-9)) ?? 1);
  const metric = length >= 1000 ? `${number(length / 1000)} km` : `${number(length)} m`;
  const label = frame.georeferenced
    ? metric
    : `${number(length)} ${length === 1 ? "unit" : "units"}`;
  return { pixels: length * groundScale, label };
}
