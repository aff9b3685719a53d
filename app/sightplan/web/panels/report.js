// The printed report, laid out afresh each time the browser prints.

import { byId, el, facts, put, table } from "../dom.js";
import { figures } from "../findings.js";
import { counted, humanise, text, when } from "../format.js";
import { legendEntry, scaleBar } from "../map/legend.js";
import { ranked } from "../ranking.js";
import { flatten, summarise } from "../request.js";
import { state } from "../state.js";
import { map } from "./map.js";
import { overview } from "./result.js";

const MOST_SITES = 300;
const MOST_SITES_UNBROKEN = 25;
const MOST_COLUMNS = 8;

function sheet() {
  const drawn = map.gl.redraw().getCanvas();
  const canvas = el("canvas", { width: drawn.width, height: drawn.height });
  canvas.getContext("2d").drawImage(drawn, 0, 0);
  const { pixels, label } = scaleBar(map);
  const scale = el(
    "div",
    { class: "scale", style: { width: `${(100 * pixels) / map.size[0]}%` } },
    label,
  );
  const entries = map.drawings
    .filter(({ title }) => title)
    .map((drawing) => legendEntry(drawing, drawing));
  const notes = [
    state.spotlight?.caption,
    !byId("attribution").hidden && byId("attribution").textContent,
  ].filter(Boolean);
  return el(
    "figure",
    {},
    el("div", { class: "sheet" }, canvas, scale),
    el("ul", { class: "legend" }, entries.reverse()),
    el("p", { class: "hint" }, notes.join(" · ")),
  );
}

function sites(collection) {
  const { measure, rows } = ranked(collection);
  const isInformative = (name) =>
    name &&
    rows.some(
      ({ properties }) => properties[name] && (name === "id" || properties[name] !== properties.id),
    );
  const names = new Set(["id", measure?.column, ...Object.keys(rows[0].properties)]);
  const columns = [...names].filter(isInformative).slice(0, MOST_COLUMNS);
  const isNumbered = rows[0].label !== rows[0].properties.id;
  const cells = ({ index, properties, label }) => {
    const position = collection.features[index].geometry?.coordinates ?? [];
    const values = columns.map((name) => text(properties[name]));
    return [
      ...(isNumbered ? [label] : []),
      ...values,
      position.map((axis) => +axis.toFixed(6)).join(", "),
    ];
  };
  const axes = collection.georeferenced === false ? "x, y" : "Longitude, latitude";
  const headers = [...(isNumbered ? ["On map"] : []), ...columns.map(humanise), axes];
  const cut =
    rows.length > MOST_SITES && ` The first ${MOST_SITES} of ${counted(rows.length, "site")}.`;
  return el(
    "section",
    { class: rows.length <= MOST_SITES_UNBROKEN && "unbroken" },
    el("h3", {}, measure?.title ?? "Sites"),
    el("p", { class: "hint" }, measure && `${humanise(measure.column)}: ${measure.hint}`, cut),
    table(headers, rows.slice(0, MOST_SITES).map(cells)),
  );
}

/** A copy of a chart, at the size it has on screen or as wide as the page allows. */
function printable(chart) {
  const copy = chart.cloneNode(true);
  copy.style.maxWidth = `${chart.clientWidth}px`;
  return copy;
}

function draw() {
  const { run, draft } = state;
  if (!run) return put(byId("report"));
  const charts = [...byId("dock").querySelectorAll(".card:has(.plot)")].map((chart) =>
    printable(chart),
  );
  const settings = flatten(run.inputs).map(([name, value]) => [name, summarise(value)]);
  const all = figures(run.results.summary).map(([name, value]) => [name, text(value)]);
  put(
    byId("report"),
    el(
      "header",
      {},
      el("p", { class: "eyebrow" }, draft.scenario?.name ?? run.process.title),
      el("h2", {}, run.question),
      el("p", { class: "hint" }, `Sightplan · ${when(run.finished)} · job ${run.id}`),
    ),
    overview(run),
    map?.extent && sheet(),
    charts,
    run.results.sites?.features?.length > 0 && sites(run.results.sites),
    el(
      "div",
      { class: "pair" },
      el("section", {}, el("h3", {}, "Inputs"), facts(settings)),
      el("section", {}, el("h3", {}, "Figures"), facts(all)),
    ),
  );
}

export function mountReport() {
  addEventListener("beforeprint", draw);
  addEventListener("afterprint", () => put(byId("report")));
}
