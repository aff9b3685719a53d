import assert from "node:assert/strict";
import { test } from "node:test";

import { drawing } from "../../../app/sightplan/web/layers/layer.js";
import { themed } from "../../../app/sightplan/web/layers/themes.js";
import { feature } from "../../../app/sightplan/web/map/shapes.js";

const look = (label, when = {}) => ({ label, colour: "#102030", when, mark: "dot" });
const style = (looks, more) => ({ looks, opacity: 1, ...more });

/** The label, or else the colour, that each row is drawn with. */
function drawn(styles, rows) {
  const collection = { features: rows.map((row) => feature("Point", [0, 0], row)) };
  const { classes } = drawing(collection, themed({ styles }, collection));
  const classOf = (at) => classes.find(({ members }) => members.includes(at));
  return [...rows.keys()].map(classOf).map(({ label, colour }) => label ?? colour);
}

test("a feature has the first look that fits it", () => {
  const looks = [
    look("twice", { seen: 2 }),
    look("once", { seen: 1 }),
    look("far", { near: false }),
    look("not"),
  ];
  const rows = [
    { seen: 3, near: false },
    { seen: 1 },
    { seen: 0, near: false },
    { seen: null, near: null },
  ];
  assert.deepEqual(drawn([style(looks)], rows), ["twice", "once", "far", "not"]);
});

test("a style's need is met by 0, but not by false or null", () => {
  const styles = [
    style([{ ...look("met"), colour: "#ffffff" }], { needs: "old" }),
    style([look("usual")]),
  ];
  const colours = [0, true, false, null].flatMap((old) => drawn(styles, [{ old }]));
  assert.deepEqual(colours, ["#ffffff", "#ffffff", "#102030", "#102030"]);
});

test("a ramp has equal steps up to the greatest of its top's column", () => {
  const ramp = { column: "damage", colours: ["low", "middle", "high"], top: "value" };
  const rows = [0, 2.9, 3, 6].map((damage) => ({ damage, value: 9 }));
  assert.deepEqual(drawn([style([look("")], { ramp })], rows), ["low", "low", "middle", "high"]);
});

test("a style's opacity goes into its fill", () => {
  const styles = [style([look("")], { opacity: 0.04 })];
  assert.equal(themed({ styles }, { features: [] }).classes[0].fill, "#1020300a");
});
