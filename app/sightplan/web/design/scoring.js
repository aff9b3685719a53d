// Keeps the figures and views of a plan that is edited by hand true, through jobs with a budget of 0.
//
// After a camera's change, small jobs ask only for what it can alter, and are then erased.
// Once the planner pauses, one whole job is made, which can be downloaded, shared and reopened.
// It takes the place of the one before, unless that was downloaded or shared.

/** @import { Run } from "../types.js" */

import { path, remove } from "../api.js";
import { loadRun, outputOf, same, solveAside } from "../jobs.js";
import { state, update } from "../state.js";
import { LIMITS, scoringOf } from "./given.js";

const PAUSE_MS = 4000;
const MOST_TRACED_AFRESH = 20;
const FIGURES = ["summary", "cameras", "mounts", "bill", "targets", "streets"];
const IF_IN_THE_PLAN = ["private_views", "links", "hubs", "gates", "ways_past", "hotspots"];

const erase = (id) => remove(path`jobs/${id}?erase=true`).catch(() => {});

/** @type {Run | null} The run whose job was made for the last edit, and handed to nobody. */
let spare = null;

/** Should an undo bring the earlier run back, it is scored again. */
function keepOnly(run) {
  if (spare?.id && run.origin && spare.origin === run.origin) {
    erase(spare.id);
    Object.assign(spare, { id: null, stale: "all" });
  }
  spare = run;
}

async function solved(inputs, outputs) {
  const id = await solveAside("camera-plan", inputs, outputs);
  const run = await loadRun(id, inputs).catch((problem) => (erase(id), Promise.reject(problem)));
  if (!outputs) return run;
  await Promise.all(Object.keys(run.results).map((name) => outputOf(run, name)));
  erase(id);
  return run;
}

function isSamePlace(a, b) {
  const names = new Set([...Object.keys(a), ...Object.keys(b)]);
  return [...names].every(
    (name) => [...LIMITS, "cameras", "time_limit"].includes(name) || same(a[name], b[name]),
  );
}

/** Of many cameras, only the changed ones' views are traced, in a job of their own. */
async function scoredQuickly(run, inputs) {
  const { cameras, views } = run.results;
  const isFew = cameras.features.length <= MOST_TRACED_AFRESH;
  const changed = isFew
    ? []
    : cameras.features.filter(({ properties }) => run.stale.has(properties.id));
  const [seen, { results, outputs, findings }] = await Promise.all([
    changed.length > 0 && solved(scoringOf(inputs, { ...cameras, features: changed }), ["views"]),
    solved(inputs, [
      ...FIGURES,
      ...(isFew ? ["views"] : []),
      ...IF_IN_THE_PLAN.filter((name) => name in run.results),
    ]),
  ]);
  const unchanged = views.features.filter(({ properties }) => !run.stale.has(properties.camera));
  const features = results.views?.features ?? [
    ...unchanged,
    ...(seen ? seen.results.views.features : []),
  ];
  const counts = new Map([
    ...outputs.map(({ id, count }) => [id, count]),
    ["views", features.length],
  ]);
  return {
    id: null,
    inputs,
    findings,
    results: { ...run.results, ...results, views: { ...views, features } },
    outputs: run.outputs.map((output) => ({
      ...output,
      count: counts.get(output.id) ?? output.count,
    })),
  };
}

async function score() {
  const { run, draft } = state;
  if (!draft || state.solving || (run ? !run.stale : !draft.inputs.cameras)) return;
  const inputs = scoringOf(draft.inputs, run?.results.cameras ?? draft.inputs.cameras);
  // A budget, even of 0, would bring the streets into a plan that had only its cordon.
  if (inputs.cordon && run?.results.summary.street_length === 0) inputs.street_detail = null;
  const isCurrent = () =>
    state.run === run && state.draft?.inputs.cameras === draft.inputs.cameras && !state.solving;
  const isQuick = run?.stale instanceof Set && isSamePlace(run.inputs, inputs);
  try {
    const scored = await (isQuick ? scoredQuickly(run, inputs) : solved(inputs));
    if (!isCurrent()) return scored.id && erase(scored.id);
    const { process, question } = draft;
    const shown = {
      ...scored,
      process,
      question,
      history: [],
      given: draft.inputs.cameras,
      origin: run?.origin,
    };
    update({ run: shown, byHand: true, ...(!run && { tab: "result" }) });
    if (shown.id) keepOnly(shown);
  } catch (problem) {
    if (isCurrent()) throw problem;
  }
}

let queue = Promise.resolve();
let pause = 0;

const inTurn = (task) => (queue = queue.catch(() => {}).then(task));

async function makeWhole() {
  if (state.run?.stale) await score();
  const { run } = state;
  if (run && !run.id && !run.stale) {
    run.id = await solveAside("camera-plan", run.inputs);
    update({ kept: run.id });
    keepOnly(run);
  }
  return run;
}

/** The id of a whole job for the run on show, which is made now if it has none. That job stays. */
export const jobOnShow = () =>
  inTurn(async () => {
    const run = await makeWhole();
    if (run === spare) spare = null;
    return run?.id;
  });

/** One at a time: a run of quick changes is scored as the last of them left it. */
export async function rescore() {
  clearTimeout(pause);
  await inTurn(score);
  clearTimeout(pause);
  pause = setTimeout(() => inTurn(makeWhole), PAUSE_MS);
}
