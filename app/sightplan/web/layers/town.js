// The example town, as a base map beneath whatever plan lies in it.

import { getOnce } from "../api.js";
import { drawing, only } from "./layer.js";

const STYLES = [
  ["water", [{ colour: "#c3dbea" }]],
  ["park", [{ colour: "#d5e5c7" }]],
  ["square", [{ colour: "#fbfaf7" }]],
  ["lane", [{ colour: "#fff", width: 1, metres: 8 }]],
  ["main", [{ colour: "#dcd7cc", width: 3, metres: 15 }]],
  ["main", [{ colour: "#fff", width: 1.5, metres: 12 }]],
  ["building", [{ colour: "#e0dcd3", outline: "#cfc9bd" }]],
];

let drawn;

export async function townDrawings() {
  const town = await getOnce("examples/town");
  drawn ??= STYLES.map(([kind, classes]) => {
    const frames = kind === "main" ? "backdrop" : "nothing";
    return drawing(
      only(town, (properties) => properties.kind === kind),
      { classes, frames, inert: true },
    );
  });
  return drawn;
}
