import assert from "node:assert/strict";
import { test } from "node:test";

import { atWall } from "../../../app/sightplan/web/design/walls.js";
import { frameFor, GLOBE } from "../../../app/sightplan/web/map/frame.js";
import { course, extentOf, feature, towards } from "../../../app/sightplan/web/map/shapes.js";

function assertNear(found, wanted, slack = 1e-6) {
  const isNear = wanted.every((value, at) => Math.abs(found[at] - value) <= slack);
  assert.ok(isNear, `${found} is not ${wanted}`);
}

test("a degree of longitude at 60° north is half of one of latitude", () => {
  assertNear(towards([10, 60], 90, 111.3195, true), [10.002, 60]);
  assertNear(towards([10, 60], 180, 111.3195, true), [10, 59.999]);
});

test("a course leads back to where it was taken to, on the globe and on a plane", () => {
  for (const georeferenced of [true, false])
    for (const bearing of [0, 30, 200, 359]) {
      const there = towards([24, 60], bearing, 75, georeferenced);
      const { azimuth, metres } = course([24, 60], there, georeferenced);
      assertNear([azimuth, metres], [bearing, 75]);
    }
});

test("a place across the 180th meridian stays whole, and no position gives no extent", () => {
  const road = feature("LineString", [
    [179, -17],
    [-179, -16],
  ]);
  assert.deepEqual(extentOf([road], true), [179, -17, 181, -16]);
  assert.deepEqual(extentOf([road], false), [-179, -17, 179, -16]);
  assert.equal(extentOf([{ geometry: null }], true), null);
  assert.deepEqual(GLOBE.fromMap(GLOBE.toMap([-179, 5])), [-179, 5]);
});

test("a plane comes back from the map as it went, and a tiny one is enlarged", () => {
  const frame = frameFor([5000, 0, 5400, 300], false, GLOBE);
  assertNear(frame.toMap([5200, 150]), [0, 0]);
  assertNear(frame.fromMap(frame.toMap([5001, 299])), [5001, 299]);
  assert.deepEqual([frame.metres, frameFor([0, 0, 2, 1], false, GLOBE).metres], [1, 500]);
});

test("a frame is kept until the data leaves it", () => {
  const frame = frameFor([0, 0, 400, 300], false, GLOBE);
  assert.equal(frameFor([100, 0, 900, 300], false, frame), frame);
  assert.notEqual(frameFor([500, 0, 900, 300], false, frame), frame);
  assert.equal(frameFor([0, 0, 1, 1], true, frame), GLOBE);
});

const house = (west, properties) =>
  feature(
    "Polygon",
    [
      [
        [west, 0],
        [west + 10, 0],
        [west + 10, 10],
        [west, 10],
        [west, 0],
      ],
    ],
    properties,
  );
const town = (...features) => ({ features, georeferenced: false });

test("a point near a wall goes just outside it and faces out, and one farther off stays", () => {
  const { position, facing } = atWall([4, -1], 2, town(house(0)));
  assertNear([...position, facing], [4, -0.4, 180]);
  assert.equal(atWall([4, -3], 2, town(house(0))), null);
});

test("a point indoors goes to an outer wall, not one between two houses", () => {
  const { position, facing } = atWall([9, 7], 0.5, town(house(0), house(10)));
  assertNear([...position, facing], [9, 10.4, 0]);
});

test("a roof with open ground under it has no wall", () => {
  assert.equal(atWall([5, 5], 2, town(house(0, { min_height: 4 }))), null);
});
