// A job's life as the page sees it: submit, follow, stop, and load what it produced.

/** @import { Draft, Fields } from "./types.js" */

import { get, isShared, path, remove, send } from "./api.js";
import { reopened } from "./design/given.js";
import { makeDraft } from "./drafts.js";
import { notify } from "./notice.js";
import { rowsOf } from "./request.js";
import { current, state, update } from "./state.js";

const POLL_SECONDS = 0.3;
const RETRY_MS = 1500;

/** @param {Fields} job */
export const isOpen = ({ status }) => status === "accepted" || status === "running";

export const same = (a, b) => a === b || JSON.stringify(a) === JSON.stringify(b);

/** With a list of `outputs`, only those are made. */
const execute = (id, inputs, outputs) =>
  send(path`processes/${id}/execution`, {
    inputs,
    ...(outputs && { outputs: Object.fromEntries(outputs.map((name) => [name, {}])) }),
  });

/**
 * A scenario's runs are started through it, so that they stay listed with it.
 * @param {Draft} draft
 */
async function submit({ process, inputs, scenario }) {
  if (!scenario) return execute(process.id, inputs);
  const overrides = {};
  for (const [name, { schema }] of Object.entries(process.inputs)) {
    if (same(inputs[name], scenario.inputs[name])) continue;
    const usual = schema.default ?? (schema.type === "array" ? [] : null);
    overrides[name] = name in inputs ? inputs[name] : usual;
  }
  return (await send(path`scenarios/${scenario.id}/runs`, { overrides })).jobs[0];
}

/** Errors in the inputs go to the form; any other to a notice. */
export function refuse(problem) {
  if (problem.status === 422) update({ tab: "inputs", solving: null, problem });
  else {
    update({ solving: null, tab: state.tab === "result" && !state.run ? "inputs" : state.tab });
    notify(problem.message);
  }
}

export function solve() {
  const draft = current("draft");
  return follow(submit(draft), { ...draft });
}

/** Shows any job, with its inputs in the form. */
export async function openJob(id) {
  const [status, { inputs }] = await Promise.all([
    get(path`jobs/${id}`),
    get(path`jobs/${id}/inputs`),
  ]);
  const isSameProcess = state.draft?.process.id === status.processID;
  // A job outlives its scenario.
  const scenario =
    status.scenario &&
    !isShared &&
    (await get(path`scenarios/${status.scenario}`).catch(() => undefined));
  const draft = await makeDraft(status.processID, reopened(inputs), scenario || undefined);
  update({ draft, ...(!isSameProcess && { run: null, spotlight: null, picked: null }) });
  return follow(status, { ...draft, inputs });
}

/** Only then does it mean anything to say how a plan differs from the run before it. */
function hasSameTables(run, process, inputs) {
  const tables = Object.keys(process.inputs).filter(
    (name) => process.inputs[name].schema["x-table"],
  );
  return run.process === process && tables.every((name) => same(run.inputs[name], inputs[name]));
}

/** @type {(started: Fields | Promise<Fields>, draft: Draft) => Promise<void>} */
async function follow(started, { process, question, inputs }) {
  /** @type {{ status: Fields, history: Fields[] }} */
  const solving = { status: { status: "accepted" }, history: [] };
  const given = current("draft").inputs.cameras;
  const isWanted = () => state.solving === solving;
  update({ solving, problem: null, tab: "result" });
  try {
    solving.status = await started;
    const id = solving.status.jobID;
    const since = performance.now();
    while (isWanted() && isOpen(solving.status)) {
      update({ progress: solving.status });
      solving.status = await poll(solving.status);
      const { best } = solving.status;
      if (best) solving.history.push({ ...best, seconds: (performance.now() - since) / 1000 });
    }
    if (!isWanted()) return;
    update({ progress: solving.status });
    const { run: last } = state;
    const isComparable = last?.id && last.id !== id && hasSameTables(last, process, inputs);
    const previous = isComparable ? { id: last.id, summary: last.results.summary } : undefined;
    const run = {
      ...(await loadRun(id, inputs)),
      process,
      question,
      history: solving.history,
      given,
      previous,
    };
    if (isWanted()) update({ run, solving: null, spotlight: null, picked: null });
  } catch (problem) {
    if (isWanted()) refuse(problem);
  }
}

/** The job outlives a restart of the service, so the page waits one out. */
async function poll(status) {
  try {
    return await get(path`jobs/${status.jobID}?wait=${POLL_SECONDS}`);
  } catch (problem) {
    if (problem.status < 502) throw problem;
    await new Promise((resume) => setTimeout(resume, RETRY_MS));
    return { ...status, message: "The service cannot be reached. Trying again" };
  }
}

export const stop = () => send(path`jobs/${current("solving").status.jobID}/stop`);

export async function cancel() {
  const { jobID } = current("solving").status;
  update({ solving: null, tab: state.run ? "result" : "inputs" });
  await remove(path`jobs/${jobID}`);
}

/** Marks the cameras that were the planner's choice, and not the optimiser's. */
function markKept({ features = [] }, inputs) {
  const given = new Map((rowsOf(inputs.cameras) ?? []).map((row) => [String(row.id), row]));
  for (const { properties: camera } of features)
    camera.kept =
      given.get(camera.id)?.kept ?? (!camera.existing && (camera.given ?? given.has(camera.id)));
}

export async function loadRun(id, inputs) {
  const [results, { outputs }] = await Promise.all([
    get(path`jobs/${id}/results`),
    get(path`jobs/${id}/outputs`),
  ]);
  if (results.summary?.street_length != null && results.cameras) markKept(results.cameras, inputs);
  const findings = results.summary && (await get(path`jobs/${id}/findings`));
  return { id, inputs, results, outputs, findings };
}

/** Solves beside the run on show, for a chart or a spotlight, and gives the ended job's id. */
export async function solveAside(process, inputs, outputs) {
  let status = await execute(process, inputs, outputs);
  while (isOpen(status)) status = await get(path`jobs/${status.jobID}?wait=20`);
  return status.jobID;
}

/** An output's value, fetched if the results document only links to it. */
export async function outputOf(run, name) {
  if (run.results[name]?.href) run.results[name] = await get(path`jobs/${run.id}/results/${name}`);
  return run.results[name];
}
