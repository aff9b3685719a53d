// A line chart in SVG that fills its box. Points that can be picked are buttons.

import { el, put, svg } from "../dom.js";
import { number } from "../format.js";

const PAD = { top: 10, right: 16, bottom: 36 };
const MOST_DOTS = 80;

/** Round ticks that span the values, and a function from a value to its pixel. */
export function axis(values, { zero, whole, format = number }, pixels) {
  let low = values.reduce((a, b) => Math.min(a, b), zero ? 0 : Infinity);
  let high = values.reduce((a, b) => Math.max(a, b), zero ? 0 : -Infinity);
  if (high - low <= 1e-9 * Math.abs(high)) {
    const spread = Math.abs(high) / 10 || 1;
    [low, high] = [zero ? low : low - spread, high + spread];
  }
  const rough = (high - low) / Math.max(2, Math.floor(pixels));
  const power = 10 ** Math.floor(Math.log10(rough));
  const size = [1, 2, 5].find((one) => one * power >= rough) ?? 10;
  const step = Math.max(whole ? 1 : 0, power * size);
  const [first, last] = [Math.floor(low / step + 1e-9), Math.ceil(high / step - 1e-9)];
  const ticks = Array.from({ length: last - first + 1 }, (_, at) => (first + at) * step);
  return { ticks, format, share: (value) => (value / step - first) / (last - first) };
}

function draw({ series, x, y }, width, height, picks) {
  const all = series.flatMap(({ points }) => points);
  const up = axis(
    all.map((point) => point.y),
    y,
    height / 38,
  );
  const along = axis(
    all.map((point) => point.x),
    x,
    width / 70,
  );
  const left = 26 + 6.2 * Math.max(...up.ticks.map((tick) => up.format(tick).length));
  const [right, bottom] = [width - PAD.right, height - PAD.bottom];
  const toX = (value) => left + along.share(value) * (right - left);
  const toY = (value) => bottom - up.share(value) * (bottom - PAD.top);

  const dot = (point, { colour, onPick }) => {
    const name = `${x.title} ${along.format(point.x)}, ${y.title} ${up.format(point.y)}`;
    const at = { cx: toX(point.x), cy: toY(point.y), r: onPick ? 4.5 : 3, fill: colour };
    const circle = svg(
      "circle",
      { ...at, class: point === picks.current && "current" },
      svg("title", {}, name),
    );
    if (!onPick) return circle;
    const pick = () => {
      circle.ownerSVGElement?.querySelector(".current")?.classList.remove("current");
      circle.classList.add("current");
      onPick((picks.current = point));
    };
    const onkeydown = (event) =>
      ["Enter", " "].includes(event.key) && (event.preventDefault(), pick());
    return svg(
      "g",
      { role: "button", tabindex: 0, "aria-label": name, onclick: pick, onkeydown },
      circle,
    );
  };
  const line = ({ points, colour, stepped, dashed }) => {
    const move = (point, at) =>
      at && stepped
        ? `H${toX(point.x)}V${toY(point.y)}`
        : `${at ? "L" : "M"}${toX(point.x)} ${toY(point.y)}`;
    return svg("path", {
      d: points.map(move).join(""),
      stroke: colour,
      "stroke-dasharray": dashed && "5 4",
    });
  };
  const hasDots = ({ points, onPick, stepped }) =>
    onPick || (!stepped && points.length * series.length <= MOST_DOTS);

  return svg(
    "svg",
    {
      viewBox: `0 0 ${width} ${height}`,
      role: "group",
      "aria-label": `${y.title} against ${x.title}`,
    },
    up.ticks.map((tick) => [
      svg("line", { x1: left, x2: right, y1: toY(tick), y2: toY(tick) }),
      svg("text", { x: left - 6, y: toY(tick) + 4, "text-anchor": "end" }, up.format(tick)),
    ]),
    along.ticks.map((tick) => svg("text", { x: toX(tick), y: bottom + 16 }, along.format(tick))),
    svg("text", { x: (left + right) / 2, y: height - 3 }, x.title),
    svg("text", { transform: `translate(10 ${(PAD.top + bottom) / 2}) rotate(-90)` }, y.title),
    series.map(line),
    series.filter(hasDots).map((one) => one.points.map((point) => dot(point, one))),
  );
}

/**
 * `series`: [{name, colour, points: [{x, y}], stepped, dashed, onPick}]; `current` is the point
 * to ring. `x` and `y`: {title, format, zero (start at 0), whole (no fractional ticks)}.
 */
export function plot(chart) {
  const picks = { current: chart.current };
  const box = el("div", { class: "plot" }, draw(chart, 340, 170, picks));
  new ResizeObserver(
    ([
      {
        contentRect: { width, height },
      },
    ]) => {
      if (width && height) put(box, draw(chart, width, height, picks));
    },
  ).observe(box);
  const key = ({ name, colour, dashed }) =>
    el(
      "li",
      {},
      el("i", { style: { borderTop: `2px ${dashed ? "dashed" : "solid"} ${colour}` } }),
      name,
    );
  return [chart.series.length > 1 && el("ul", { class: "key" }, chart.series.map(key)), box];
}

export const card = (title, ...children) =>
  el("figure", { class: "card" }, el("figcaption", {}, title), children);
