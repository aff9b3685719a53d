// What the page shows. Panels watch the parts that they draw and never call each other.

/** @import { Changes, State } from "./types.js" */
/** @typedef {(state: State, changes: Changes) => unknown} Redraw */

/** @type {State} */
export const state = {
  tab: "start",
  draft: null,
  edited: null,
  problem: null,
  solving: null,
  progress: null,
  run: null,
  spotlight: null,
  picked: null,
  sight: null,
  tool: null,
  pressed: null,
  history: 0,
  kept: null,
  shown: [],
  swept: null,
  compared: null,
};

/**
 * A part without which the caller's control is not on the page.
 * @template {keyof State} Name
 * @param {Name} name
 */
export function current(name) {
  return state[name] ?? missing(name);
}

/** @type {(name: string) => never} */
function missing(name) {
  throw new Error(`The page has no ${name} at the moment.`);
}

/** @type {[(keyof State)[], Redraw][]} */
const watchers = [];

/** @type {(names: (keyof State)[], redraw: Redraw) => void} */
export function watch(names, redraw) {
  watchers.push([names, redraw]);
}

/** @param {Changes} changes */
export function update(changes) {
  Object.assign(state, changes);
  for (const [names, redraw] of watchers) {
    if (names.some((name) => name in changes)) redraw(state, changes);
  }
}
