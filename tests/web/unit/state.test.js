import assert from "node:assert/strict";
import { test } from "node:test";

import { markOf, markSite } from "../../../app/sightplan/web/drafts.js";
import { current, state, update, watch } from "../../../app/sightplan/web/state.js";

test("a watcher is called once, after all the changes, and only for its own parts", () => {
  const calls = [];
  watch(["kept", "swept"], ({ kept, swept }, { byHand }) => calls.push([kept, swept, byHand]));
  update({ tab: "runs" });
  update({ kept: "a", swept: "b", byHand: true });
  update({ kept: "a" });
  assert.deepEqual(calls, [
    ["a", "b", true],
    ["a", "b", undefined],
  ]);
});

test("a part that must be there is named when it is not", () => {
  assert.throws(() => current("run"), /no run/);
  assert.equal(current("history"), 0);
});

test("a site is pinned or banned but never both, and no empty list is left", () => {
  update({ draft: { inputs: { fixed_sites: ["a"] } } });
  markSite("a", "forbidden_sites");
  assert.deepEqual(state.draft.inputs, { forbidden_sites: ["a"] });
  assert.equal(markOf("a"), "forbidden_sites");
  markSite("a", null);
  assert.deepEqual(state.draft.inputs, {});
});
