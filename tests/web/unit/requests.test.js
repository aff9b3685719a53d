import assert from "node:assert/strict";
import { test } from "node:test";

import { crc32 } from "../../../app/sightplan/web/crc.js";
import { bare, kindOf, slotIn } from "../../../app/sightplan/web/form/schema.js";
import { flatten } from "../../../app/sightplan/web/request.js";
import { identified, readTable } from "../../../app/sightplan/web/tables.js";

test("emptying an object's last field removes the object", () => {
  let inputs = { gap: 1 };
  const root = { pointer: "/inputs", get: () => inputs, set: (value) => (inputs = value) };
  const radius = slotIn(slotIn(root, "detection"), "radius");
  radius.set(60);
  assert.deepEqual(inputs, { gap: 1, detection: { radius: 60 } });
  assert.equal(radius.pointer, "/inputs/detection/radius");
  radius.set(undefined);
  assert.deepEqual(inputs, { gap: 1 });
});

test("an optional field gets the control of what it holds", () => {
  const kind = (schema) => kindOf(bare({ anyOf: [schema, { type: "null" }] }));
  const schemas = [
    { type: "integer" },
    { type: "boolean" },
    { properties: { dataset: {} } },
    { items: { type: "string" } },
  ];
  assert.deepEqual(schemas.map(kind), ["number", "choice", "source", "list"]);
});

test("a file's options are listed after the file", () => {
  assert.deepEqual(flatten({ sites: { dataset: "d", crs: "EPSG:2154" } }), [
    ["Sites", { dataset: "d" }],
    ["Sites CRS", "EPSG:2154"],
  ]);
});

test("rows are read from WKT, and go by their number where they have no id", async () => {
  const rows = [
    { geometry: "LINESTRING(0 0, 1e2 -5)" },
    { id: "b", geometry: "MULTIPOINT((1 2))" },
  ];
  const { features, georeferenced } = identified(
    await readTable("streets", rows, { isPlane: true }),
    "streets",
  );
  assert.equal(georeferenced, false);
  assert.deepEqual(
    features.map(({ properties, geometry }) => [properties.id, geometry.coordinates]),
    [
      [
        "0",
        [
          [0, 0],
          [100, -5],
        ],
      ],
      ["b", [[1, 2]]],
    ],
  );
});

test("projected coordinates are left for the service to place", async () => {
  assert.equal(await readTable("sites", [{ x: 7e5, y: 66e5 }], { crs: "EPSG:2154" }), null);
});

test("the checksum is the standard one", () => {
  assert.equal(crc32(new TextEncoder().encode("123456789")) >>> 0, 0xcbf43926);
});
