import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { test } from "node:test";

const WEB = join(import.meta.dirname, "../../../app/sightplan/web");
const IMPORT = /^(?:import|export)\b[^;"]*?"(\.[^"]+)";/gm;

/** The first path of imports that comes back to a module on it, or null. */
function cycleIn(graph) {
  const cleared = new Set();
  function visit(name, path) {
    if (path.includes(name)) return [...path.slice(path.indexOf(name)), name];
    if (cleared.has(name)) return null;
    for (const next of graph.get(name)) {
      const cycle = visit(next, [...path, name]);
      if (cycle) return cycle;
    }
    cleared.add(name);
    return null;
  }
  return [...graph.keys()].map((name) => visit(name, [])).find(Boolean) ?? null;
}

const graph = new Map(
  readdirSync(WEB, { recursive: true })
    .filter((name) => name.endsWith(".js"))
    .map((name) => {
      const found = [...readFileSync(join(WEB, name), "utf8").matchAll(IMPORT)];
      return [name, found.map(([, address]) => join(dirname(name), address))];
    }),
);

test("no module of the page imports itself, however far round", () => {
  assert.equal(cycleIn(graph), null);
});

test("a cycle would be found", () => {
  const cycle = cycleIn(new Map([...graph, ["state.js", ["main.js"]]]));
  assert.ok(cycle.includes("state.js") && cycle.includes("main.js"));
});
