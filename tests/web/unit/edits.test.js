import assert from "node:assert/strict";
import { test } from "node:test";

import * as edits from "../../../app/sightplan/web/design/edits.js";
import { asGiven, reopened, scoringOf } from "../../../app/sightplan/web/design/given.js";
import { feature } from "../../../app/sightplan/web/map/shapes.js";
import { state, update } from "../../../app/sightplan/web/state.js";

edits.mountEdits();
const open = (inputs) => update({ draft: { process: { inputs: {} }, inputs }, run: null });
const camera = (properties) => feature("Point", [0, 0], properties);

test("changes are undone and redone in order", () => {
  open({ budget: 1 });
  edits.commit({ area: "first" }, null);
  edits.commit({ area: "second" }, null);
  edits.undo();
  assert.deepEqual(state.draft.inputs, { budget: 1, area: "first" });
  edits.undo();
  assert.deepEqual([state.draft.inputs, edits.canUndo()], [{ budget: 1 }, false]);
  edits.redo();
  assert.deepEqual([state.draft.inputs.area, state.history], ["first", 1]);
});

test("a new change ends what could be redone, and another draft what could be undone", () => {
  open({});
  edits.commit({ area: "first" }, null);
  edits.undo();
  edits.commit({ area: "other" }, null);
  assert.deepEqual([edits.canUndo(), edits.canRedo()], [true, false]);
  open({});
  assert.equal(edits.canUndo(), false);
});

test("a region that is edited moves out of the detection model", () => {
  const detection = { model: "visibility", area: "old" };
  open({ detection });
  edits.commit({ area: "new" }, null);
  assert.deepEqual(state.draft.inputs, { detection: { model: "visibility" }, area: "new" });
  assert.equal(detection.area, "old");
  edits.undo();
  assert.equal(edits.valueOf("area"), "old");
});

test("a new id is past all that are in use", () => {
  const cameras = ["C2", "C10", "Corner", "old99"].map((id) => camera({ id }));
  assert.deepEqual([edits.nextId(cameras, "C"), edits.nextId([], "C")], ["C11", "C1"]);
});

test("an aim that is not known stays so until the planner touches the camera", () => {
  const known = (more) => asGiven({ properties: { aim_known: false, ...more } }).properties.aim_known;
  assert.deepEqual([known({}), known({ kept: true })], [false, undefined]);
});

test("a camera is given back without its figures, and a kept one may not be turned", () => {
  const { properties } = asGiven(camera({ id: "a", kept: true, tilt: null, contribution: 3 }));
  assert.deepEqual(properties, { id: "a", kept: true, reaim: false });
});

test("a plan is scored with no budget, and reopens with its limits and the planner's cameras", () => {
  const features = [{ id: "old", existing: true }, { id: "kept", kept: true }, { id: "chosen" }];
  const scoring = scoringOf(
    { budget: 500, max_cameras: 3, gap: 0.1 },
    { features: features.map(camera) },
  );
  assert.deepEqual([scoring.budget, scoring.max_cameras], [0, undefined]);
  assert.equal(scoring.cameras.features.length, 3);
  const { cameras, ...rest } = reopened(scoring);
  assert.deepEqual(rest, { budget: 500, max_cameras: 3, gap: 0.1 });
  assert.deepEqual(
    cameras.features.map(({ properties }) => properties.id),
    ["old", "kept"],
  );
});
