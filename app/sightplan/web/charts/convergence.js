// The best plan and the bound, closing in on each other.

import { BLUE, GREY } from "../palette.js";
import { card, plot } from "./plot.js";

export function convergence(history, { name: title }) {
  const points = (name) =>
    history
      .filter((best) => best[name] != null)
      .map((best) => ({ x: best.seconds, y: best[name] }));
  const series = [
    { name: "Best plan", colour: BLUE, stepped: true, points: points("objective") },
    { name: "Bound", colour: GREY, stepped: true, dashed: true, points: points("bound") },
  ];
  return card("The search", plot({ series, x: { title: "Seconds", zero: true }, y: { title } }));
}
