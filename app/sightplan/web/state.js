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
  /** The finished job on show: {id, process, question, inputs, results, outputs, history}.
   * A camera plan has `given`, the draft's `cameras` that it came from. One edited by hand has the
   * `origin` that was solved, no `id` until it has a whole job, and is `stale` until it is scored. */
  run: null,
  /** What the map shows over the run: {caption, action, layers, hides(layer id), onClose}. */
  spotlight: null,
  /** The feature whose details are open: {drawing, feature}. */
  picked: null,
  /** What the open site would see: {layers, hides(layer id)}. */
  sight: null,
  /** The drawing tool in hand, {name, type}, and the pixel at which it was last pressed. */
  tool: null,
  pressed: null,
  /** How many changes by hand can be undone. */
  history: 0,
  /** The id of the job that last kept a plan edited by hand. */
  kept: null,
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

/** `byHand: true` among the changes marks those that follow from an edit on the map, and
 * `isPreviewed` one that the handles already show. */
export function update(changes) {
  Object.assign(state, changes);
  for (const [names, redraw] of watchers) {
    if (names.some((name) => name in changes)) redraw(state, changes);
  }
}
