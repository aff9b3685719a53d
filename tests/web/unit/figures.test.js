import assert from "node:assert/strict";
import { test } from "node:test";

import { axis } from "../../../app/sightplan/web/charts/plot.js";
import { number, percent, signed, streetLength, worth } from "../../../app/sightplan/web/format.js";
import { figures, measureOf } from "../../../app/sightplan/web/measures.js";
import { firstThose, ranked } from "../../../app/sightplan/web/ranking.js";

test("a number keeps four figures, or all its whole ones", () => {
  const said = [148300.4, 0.123456, -2.5, -0, 1e-7].map(number);
  assert.deepEqual(said, ["148,300", "0.1235", "−2.5", "0", "1.00e-7"]);
  assert.deepEqual([signed(3), signed(-3), signed(0)], ["+3", "−3", "0"]);
});

test("only all is 100%, and only none is 0%", () => {
  const said = [0, 0.0001, 9 / 14, 0.9999, 1].map(percent);
  assert.deepEqual(said, ["0%", "<0.1%", "64.3%", ">99.9%", "100%"]);
});

test("a value is a length only where streets are all that is worth anything", () => {
  assert.deepEqual([999.4, 999.6, 12_440].map(streetLength), ["999 m", "1 km", "12.4 km"]);
  assert.equal(worth(50, { total_value: 200, street_length: 200 }), "50 m");
  assert.equal(worth(50, { total_value: 1000, street_length: 200 }), "5% of all");
});

test("a run is measured by what its objective is", () => {
  const nameOf = (inputs) => measureOf({ id: "camera-plan" }, inputs).name;
  const names = [{}, { targets: [] }, { objective: "min_cost" }].map(nameOf);
  assert.deepEqual(names, ["Street seen", "Worth seen", "Cost"]);
});

test("a summary's nested figures are spelt out, and its lists of words left out", () => {
  const summary = { selected: ["a", "b"], warnings: ["w"], vit: { mean: 3 } };
  assert.deepEqual(figures(summary), [
    ["Sites", 2],
    ["VIT mean", 3],
  ]);
});

test("sites are ranked by their loss, and go by rank if any id is unfit to read", () => {
  const labels = (...ids) => {
    const features = ids.map((id, contribution) => ({ properties: { id, contribution } }));
    return ranked({ features }).rows.map(({ index, label }) => `${index} ${label}`);
  };
  assert.deepEqual(labels("gate", "bank"), ["1 bank", "0 gate"]);
  assert.deepEqual(labels("gate", "12_-7"), ["1 #1", "0 #2"]);
  assert.deepEqual(
    firstThose([1, 4, 3, 2], (n) => n % 2 === 0),
    [4, 2, 1, 3],
  );
});

test("an axis has round ticks that span its values, even if those are all one", () => {
  const { ticks, share } = axis([13, 87], {}, 4);
  assert.deepEqual([ticks, share(25)], [[0, 20, 40, 60, 80, 100], 0.25]);
  assert.deepEqual(axis([1, 2], { whole: true }, 10).ticks, [1, 2]);
  assert.equal(axis([50, 50], {}, 2).share(50), 0.5);
});
