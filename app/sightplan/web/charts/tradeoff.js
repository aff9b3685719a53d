// A trade-off's points: coverage against sites, and against backup. Picking one shows its plan.

import { isShared } from "../api.js";
import { button, el, put } from "../dom.js";
import { counted, percent } from "../format.js";
import { loadRun, openJob, outputOf, same, solve, solveAside } from "../jobs.js";
import { layersOfRun } from "../layers/run.js";
import { planLayer } from "../layers/sites.js";
import { isOfOnePlan } from "../layers/styles.js";
import { BLUE } from "../palette.js";
import { current, state, update } from "../state.js";
import { card, plot } from "./plot.js";

/** A point holds only its sites. With those fixed, `coverage` works out what they see. */
async function evaluate({ inputs: { curve, ...usual } }, { selected }) {
  const inputs = { ...usual, fixed_sites: selected, max_sites: selected.length };
  return loadRun(await solveAside("coverage", inputs), inputs);
}

async function showPlan(run, point, onClose) {
  const share = (value) => percent(value / (run.results.summary.total_value || 1));
  const seen = `${share(point.covered_value)} seen, ${share(point.backup_value)} twice`;
  const caption = `${counted(point.selected.length, "site")}: ${seen}`;
  const plan = planLayer(
    "Chosen sites",
    async () => [await outputOf(run, "candidates")],
    point.selected,
  );
  const spotlight = { caption, hides: isOfOnePlan, layers: [plan], onClose };
  update({ spotlight, picked: null });
  if (isShared) return;
  const other = await (point.run ??= evaluate(run, point));
  if (state.spotlight !== spotlight) return;
  const layers = [
    ...layersOfRun(other).filter(({ id }) => isOfOnePlan(id) && id !== "sites"),
    plan,
  ];
  update({
    spotlight: { ...spotlight, layers, action: ["Open this plan", () => openJob(other.id)] },
  });
}

export async function tradeoff(run) {
  const { summary } = run.results;
  const plans = (await outputOf(run, "points")).map((point) => ({ ...point }));
  if (!plans.length) return null;
  const share = (value) => value / (summary.total_value || 1);
  const isFront = run.inputs.curve === "backup";
  const points = plans.map((plan) =>
    isFront
      ? { plan, x: share(plan.covered_value), y: share(plan.backup_value) }
      : { plan, x: plan.sites, y: share(plan.covered_value) },
  );
  const seen = { title: "Seen", format: percent };
  const axes = isFront
    ? { x: seen, y: { title: "Seen twice", format: percent } }
    : { x: { title: "Sites", whole: true, zero: true }, y: { ...seen, zero: true } };
  const ringed = points.find(({ plan }) =>
    same(plan.selected.toSorted(), summary.selected.toSorted()),
  );
  const series = [{ colour: BLUE, points, onPick: ({ plan }) => showPlan(run, plan, draw) }];
  const title = isFront ? "Wider cover, or a second view" : "What each further site buys";
  const solveOther = () => {
    const draft = current("draft");
    const inputs = { ...draft.inputs, curve: isFront ? "sites" : "backup" };
    update({ draft: { ...draft, inputs } });
    return solve();
  };
  const other = button(isFront ? "Cover against sites" : "Cover against backup", solveOther, {
    class: "small",
  });
  const hint = el("span", { class: "hint" }, "Click a point to see that plan.");
  const figure = card([title, hint, !isShared && other]);
  function draw() {
    return put(figure, figure.firstChild, plot({ series, current: ringed, ...axes }));
  }
  return draw();
}
