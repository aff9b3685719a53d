// What the page shows. Panels watch the parts that they draw and never call each other.

export const state = {
  tab: "start",
  /** The question being worked on: {process, question, inputs, scenario}. Edits replace `inputs`. */
  draft: null,
  /** The pointer of the table that was last swapped in the form. */
  edited: null,
  /** The problem that refused the draft. */
  problem: null,
  /** The job in hand, {status, history}; `progress` changes with each new status. */
  solving: null,
  progress: null,
  /** The finished job on show: {id, process, question, inputs, results, outputs, history}. */
  run: null,
  /** What the map shows over the run: {caption, action, layers, hides(layer id), onClose}. */
  spotlight: null,
  /** The feature whose details are open: {drawing, feature}. */
  picked: null,
  /** The drawings that are on the map. */
  shown: [],
  /** The id of the job that last joined a sweep. */
  swept: null,
  /** The ids of two jobs to set side by side. */
  compared: null,
};

const watchers = [];

export function watch(names, redraw) {
  watchers.push([names, redraw]);
}

export function update(changes) {
  Object.assign(state, changes);
  for (const [names, redraw] of watchers) {
    if (names.some((name) => name in changes)) redraw(state, changes);
  }
}
