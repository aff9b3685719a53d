// Changes made on the map or in the catalogue, and the way back from each.
//
// The draft's `cameras` are the ones that every plan must have: those that exist, and those that
// the planner has placed, changed or kept. The run on show has the optimiser's as well.

/** @import { Fields, Run } from "../types.js" */

import { notify } from "../notice.js";
import { current, state, update, watch } from "../state.js";
import { collectionOf, identified, readTable, whereOf } from "../tables.js";
import { asGiven } from "./given.js";
import { rescore } from "./scoring.js";

/** @typedef {{ values: Fields, run: Run | null }} Step Some inputs, and the run to show with them. */

/** @type {Step[][]} */
const [done, undone] = [[], []];

export const canUndo = () => done.length > 0;
export const canRedo = () => undone.length > 0;
export const isDesign = (draft) => Boolean(draft) && "models" in draft.process.inputs;

/** A region may stand in the request itself or in its `detection`. */
export const valueOf = (name, { inputs } = current("draft")) =>
  inputs[name] ?? inputs.detection?.[name];

function withValues(inputs, values) {
  const changed = { ...inputs, ...values };
  for (const [name, value] of Object.entries(values)) {
    if (value === undefined) delete changed[name];
    if (!inputs.detection?.[name]) continue;
    changed.detection = { ...changed.detection };
    delete changed.detection[name];
  }
  return changed;
}

/** Takes a step, and gives the one that takes it back. */
function take({ values, run }, also) {
  const [draft, { tab }] = [current("draft"), state];
  const back = {
    values: Object.fromEntries(Object.keys(values).map((name) => [name, valueOf(name)])),
    run: state.run,
  };
  update({
    draft: { ...draft, inputs: withValues(draft.inputs, values) },
    run,
    tab: tab === "result" && !run ? "inputs" : tab,
    spotlight: null,
    byHand: true,
    ...also,
  });
  if (isDesign(draft) && (run || values.cameras)) rescore().catch(refuse);
  return back;
}

/** A change that the service refuses is taken back. */
function refuse(problem) {
  notify(
    problem.status === 422
      ? `That cannot be done. ${problem.errors[0]?.message ?? problem.message}`
      : problem.message,
  );
  const back = problem.status === 422 && done.pop();
  if (back) take(back);
}

function move(from, to) {
  if (!from.length || state.solving) return;
  to.push(take(from.pop()));
  update({ history: done.length });
}

export const undo = () => move(done, undone);
export const redo = () => move(undone, done);

export function commit(values, run, also) {
  if (state.solving) return notify("Stop the search first, or wait for it.");
  undone.length = 0;
  done.push(take({ values, run }, also));
  update({ history: done.length });
}

/** The run on show, marked to be scored again from nothing. Other processes wait for Solve. */
export const unsettled = ({ run, draft } = state) =>
  run && isDesign(draft) ? { ...run, id: null, origin: run.origin ?? run, stale: "all" } : run;

export async function featuresOf(name) {
  const table = valueOf(name);
  const collection = table
    ? await readTable(name, table, whereOf(current("draft").inputs, state.run))
    : { features: [] };
  if (!collection || collection.numberMatched > collection.features.length)
    throw new Error(
      "This table cannot be edited on the map. Change its file, or remove it under Inputs.",
    );
  return identified(collection, name).features;
}

const isOnGlobe = () => state.shown[0]?.georeferenced ?? true;

/** `change` takes the features of an area, the private zones or the targets, and gives new ones. */
export async function editShapes(name, change, pick) {
  const features = change(await featuresOf(name));
  const value = features.length ? collectionOf(features, isOnGlobe()) : undefined;
  const picked = pick && {
    drawing: { id: name },
    feature: identified(value, name).features.at(-1),
  };
  commit({ [name]: value }, unsettled(), picked && { picked });
}

/** As `editShapes`. `change` marks as `kept` the cameras that it touches. */
export async function editCameras(change, pick) {
  // If other cameras have been given in the form since, the plan on show is not theirs.
  const shown = state.run?.given === valueOf("cameras") ? state.run : null;
  const marked = (one) => ({
    ...one,
    properties: { existing: true, kept: one.properties.existing === false, ...one.properties },
  });
  const before = shown ? shown.results.cameras.features : (await featuresOf("cameras")).map(marked);
  const after = change(before);
  const collection = (features) => collectionOf(features, isOnGlobe());
  const own = after.filter(({ properties }) => properties.existing || properties.kept);
  const given = own.length ? collection(own.map(asGiven)) : undefined;
  const picked = pick && { picked: { drawing: { id: "cameras" }, feature: after.at(-1) } };
  if (!shown) return commit({ cameras: given }, null, picked);

  const [had, has] = [new Set(before), new Set(after)];
  const touched = [
    ...before.filter((one) => !has.has(one)),
    ...after.filter((one) => !had.has(one)),
  ];
  const ids = new Set([
    ...(shown.stale instanceof Set ? shown.stale : []),
    ...touched.map(({ properties }) => properties.id),
  ]);
  const results = { ...shown.results, cameras: collection(after) };
  const stale = shown.stale === "all" || !shown.results.views?.features ? "all" : ids;
  const isPreviewed = before.length === after.length;
  commit({ cameras: given }, { ...unsettled(), results, given, stale }, { ...picked, isPreviewed });
}

/** A change for `editCameras` or `editShapes`: to one feature, or with no `alter` its removal. */
export const ofOne = (id, alter) => (features) =>
  features.flatMap((one) => (one.properties.id !== id ? [one] : alter ? [alter(one)] : []));

export const changeCamera = (id, properties, geometry) =>
  editCameras(
    ofOne(id, (one) => ({
      ...one,
      geometry: geometry ?? one.geometry,
      properties: { ...one.properties, kept: true, ...properties },
    })),
  );

export const remove = (name, id) =>
  name === "cameras" ? editCameras(ofOne(id)) : editShapes(name, ofOne(id));

/** The first of "C1", "C2"... past all that are in use. */
export function nextId(features, prefix) {
  const numbers = features.map(
    ({ properties: { id } }) => (id.startsWith(prefix) && +id.slice(prefix.length)) || 0,
  );
  return prefix + (Math.floor(numbers.reduce((most, one) => Math.max(most, one), 0)) + 1);
}

export function mountEdits() {
  watch(["draft", "edited", "solving"], (_, { byHand }) => {
    if (byHand || done.length + undone.length === 0) return;
    done.length = undone.length = 0;
    update({ history: 0 });
  });
}
