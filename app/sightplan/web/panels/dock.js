// The strip of charts under the map.

import { convergence } from "../charts/convergence.js";
import { countChart, hasSweep, trafficCurves } from "../charts/sweep.js";
import { timeline } from "../charts/timeline.js";
import { tradeoff } from "../charts/tradeoff.js";
import { byId, put } from "../dom.js";
import { measureOf } from "../measures.js";
import { state, watch } from "../state.js";

const LONG_SEARCH_SAMPLES = 5;

/** Made once for each run, so that a chart keeps its place while another is added. */
const made = new WeakMap();

async function chartsOf(run) {
  const { points, curve, timetable } = run.results;
  if (!made.has(run)) {
    const isTraffic = curve && "strategy" in run.process.inputs;
    made.set(
      run,
      Promise.all([
        // A camera plan has its timetable among the downloads, and keeps the room for its map.
        timetable && !run.results.models && timeline(run),
        points && tradeoff(run),
        isTraffic && trafficCurves(run),
      ]),
    );
  }
  const [first, last] = [run.history[0], run.history.at(-1)];
  const wasLong =
    // A camera plan is there to be worked on, and its map needs the room.
    !run.results.models &&
    run.history.length >= LONG_SEARCH_SAMPLES &&
    (first.objective !== last.objective || first.bound !== last.bound);
  return [
    await made.get(run),
    hasSweep(run)
      ? countChart(run)
      : wasLong && convergence(run.history, measureOf(run.process, run.inputs)),
  ];
}

async function draw({ run, solving, draft }) {
  if (solving && solving.history.length < 2) return;
  const charts = solving
    ? convergence(solving.history, measureOf(draft.process, draft.inputs))
    : run && (await chartsOf(run));
  if (state.run !== run || state.solving !== solving) return;
  const dock = put(byId("dock"), charts);
  dock.hidden = !dock.children.length;
}

export const mountDock = () => watch(["run", "solving", "progress", "swept"], draw);
