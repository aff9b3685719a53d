// Charts that need further solves: one more camera, and each traffic strategy. They run on request.

import { get, isShared, path } from "../api.js";
import { button, el, put } from "../dom.js";
import { measureOf } from "../measures.js";
import { humanise, percent } from "../format.js";
import { openJob, outputOf, solveAside } from "../jobs.js";
import { BLUE, SERIES } from "../palette.js";
import { state, update } from "../state.js";
import { card, plot } from "./plot.js";

// Each further solve gets as long as the run itself took, so that the plans are alike in quality.
const LEAST_SECONDS = 10;
const COUNTS = {
  max_sites: "Sites",
  max_cameras: "New cameras",
  towers: "Towers",
  high_resolution: "Cameras at high resolution",
};
const NEIGHBOURS = [1, 2, 3, -1, -2];

/** By job id, so that a chart stays while the user opens the plans on it. */
const sweeps = new Map();

/** Solves `run` again with each change, one at a time, for as long as the chart is wanted. */
async function sweep(run, changes, output, onValue) {
  const time_limit = Math.min(
    run.inputs.time_limit ?? Infinity,
    Math.max(LEAST_SECONDS, run.results.summary.seconds),
  );
  for (const change of changes) {
    if (state.run?.process !== run.process) return;
    try {
      const id = await solveAside(run.process.id, { ...run.inputs, ...change, time_limit });
      onValue(id, change, await get(path`jobs/${id}/results/${output}`));
    } catch (problem) {
      // Fewer sites than are fixed, say: that point has no plan.
      if (problem.status !== 422) throw problem;
    }
  }
}

/** The input that limits the run's cameras, if more of them could do better. */
export function countInput({ inputs, results }) {
  const hasOwnCurve = results.points || results.curve;
  return (
    !hasOwnCurve &&
    inputs.objective !== "min_cost" &&
    Object.keys(COUNTS).find((name) => inputs[name] != null)
  );
}

export const hasSweep = (run) => sweeps.has(run.id);

/** Solves with a few more and a few fewer; `countChart` draws the plans as they come. */
export function sweepCount(run) {
  const name = countInput(run);
  if (!name) return;
  const points = [];
  const add = (id, inputs, { objective, covered_value, total_value }) => {
    const isShare = total_value > 0 && objective === covered_value;
    points.push({ id, x: inputs[name], y: isShare ? objective / total_value : objective, isShare });
    sweeps.set(id, points);
    update({ swept: id });
  };
  add(run.id, run.inputs, run.results.summary);
  const counts = NEIGHBOURS.map((step) => run.inputs[name] + step).filter((count) => count > 0);
  return sweep(
    run,
    counts.map((count) => ({ [name]: count })),
    "summary",
    add,
  );
}

export function countChart(run) {
  const points = sweeps.get(run.id).toSorted((a, b) => a.x - b.x);
  const chart = {
    series: [{ colour: BLUE, points, onPick: ({ id }) => openJob(id) }],
    current: points.find(({ id }) => id === run.id),
    x: { title: COUNTS[countInput(run)], whole: true },
    y: points[0].isShare
      ? { title: "Seen", format: percent }
      : { title: measureOf(run.process, run.inputs).name },
  };
  return card(
    ["What one more buys", el("span", { class: "hint" }, "Click a point to open that plan.")],
    plot(chart),
  );
}

export async function trafficCurves(run) {
  const { enum: strategies, default: usual } = run.process.inputs.strategy.schema;
  const own = run.inputs.strategy ?? usual;
  const curves = new Map([[own, await outputOf(run, "curve")]]);
  if (!curves.get(own).length) return null;
  const metrics = { ucr: "Vehicles seen", vcr: "Traffic seen" };
  const [plots, key] = [el("div", { class: "plots" }), el("ul", { class: "key" })];
  const draw = () => {
    const chart = (metric) => {
      const series = [...curves].map(([strategy, rows]) => ({
        name: humanise(strategy),
        colour: SERIES[strategies.indexOf(strategy) % SERIES.length],
        dashed: strategies.indexOf(strategy) > 2,
        points: rows.map((row) => ({ x: row.sites, y: row[metric] })),
      }));
      return plot({
        series,
        x: { title: "Sites", whole: true, zero: true },
        y: { title: metrics[metric], format: percent, zero: true },
      });
    };
    const charts = Object.keys(metrics).map(chart);
    put(
      plots,
      charts.map(([, box]) => box),
    );
    const [[names]] = charts;
    put(key, names && [...names.children]);
  };
  const compare = () => {
    offer.remove();
    // `cover_all` takes as many sites as it needs, so it has no place on a chart of equal counts.
    const others = strategies.filter((strategy) => strategy !== own && strategy !== "cover_all");
    const changes = others.map((strategy) => ({ strategy, max_sites: curves.get(own).length }));
    return sweep(
      run,
      changes,
      "curve",
      (_, { strategy }, rows) => (curves.set(strategy, rows), draw()),
    );
  };
  const offer = button("Compare strategies", compare, { class: "small" });
  draw();
  const figure = card(["What each further site buys", !isShared && offer], key, plots);
  figure.classList.add("broad");
  return figure;
}
