// The result panel: a job's progress, and then what it found.

/** @import { Draft, Fields, Run } from "../types.js" */

import { isShared } from "../api.js";
import { countInput, hasSweep, sweepCount } from "../charts/sweep.js";
import { button, byId, el, facts, prose, put, table } from "../dom.js";
import { howTheyWereRead } from "../form/readings.js";
import { counted, humanise, money, number, percent, signed, text, worth } from "../format.js";
import { outputOf } from "../jobs.js";
import { only } from "../layers/layer.js";
import { layersOfRun } from "../layers/run.js";
import { difference } from "../layers/sites.js";
import { figures, measureOf } from "../measures.js";
import { ranked } from "../ranking.js";
import { current, update, watch } from "../state.js";
import { singleOutputs, wholePlan } from "./downloads.js";
import {
  beforeAndAfter,
  bill,
  keeping,
  markSide,
  network,
  planReaders,
  privacy,
  targets,
} from "./plan.js";

const ROWS_SHOWN = 200;
const MOST_WARNINGS_OPEN = 2;

const tiles = (pairs) =>
  el(
    "dl",
    { class: "tiles" },
    pairs.map(([name, value]) => el("div", {}, el("dt", {}, name), el("dd", {}, value))),
  );

/** @type {(job: Fields, draft: Draft) => unknown} */
function progress({ status, message, progress, best }, { process, inputs }) {
  const { name, format } = measureOf(process, inputs);
  const doing =
    { accepted: "Waiting for a worker", running: message }[status] ?? "Loading the plan";
  const gap =
    best?.bound == null ? NaN : Math.abs(best.objective - best.bound) / Math.abs(best.objective);
  return [
    el(
      "div",
      { class: "stack" },
      el("h2", {}, `${doing}…`),
      el("progress", { max: 100, value: progress || null, "aria-label": "Time used" }),
    ),
    best &&
      tiles([
        [`${name} so far`, format(best.objective)],
        ["Bound", best.bound == null ? "–" : format(best.bound)],
        ["Gap", Number.isFinite(gap) ? percent(gap) : "–"],
      ]),
    best &&
      el(
        "p",
        { class: "hint" },
        "When the two meet, no plan that the search can make is better. You can stop at any time and keep the best so far.",
      ),
  ];
}

/**
 * What the search took, or else the bound that it stopped at.
 * @param {Run} run
 */
function evidence({ process, inputs, findings, results: { summary } }) {
  const { objective, bound, gap, seconds } = summary;
  if (findings.verdict.kind === "scored") return "";
  if (findings.verdict.kind === "proven")
    return ` Solved in ${Math.max(0.1, seconds).toFixed(1)}\u00a0s.`;
  if (!(gap < 1)) return " Time ran out before there was a useful bound. Give it more.";
  const { name, format } = measureOf(process, inputs, summary);
  const plans = summary.bound_for === "stepped_aims" ? "plan with stepped aims" : "plan";
  return ` ${name}: ${format(objective)}, and no ${plans} can beat ${format(bound)}.`;
}

/**
 * The headline and the verdict, as the PDF has them.
 * @param {Run} run
 */
function overview(run) {
  const { headline, figure, note, tiles: pairs, verdict, assumptions } = run.findings;
  const { unreachable_count } = run.results.summary;
  const at = headline.indexOf(figure);
  const assumed = el(
    "details",
    { class: "assumptions" },
    el("summary", {}, "What this assumes"),
    el(
      "ul",
      {},
      assumptions.map((sentence) => el("li", {}, prose(sentence))),
    ),
  );
  return el(
    "div",
    { class: "stack" },
    el(
      "p",
      { class: "finding" },
      headline.slice(0, at),
      el("b", { class: "figure" }, figure),
      headline.slice(at + figure.length),
    ),
    tiles(pairs),
    note && el("p", { class: "hint" }, note),
    el(
      "div",
      { class: `verdict ${verdict.kind}` },
      el("b", {}, verdict.claim),
      ` ${verdict.meaning}${evidence(run)}`,
      assumed,
    ),
    run.inputs.pois &&
      verdict.kind !== "scored" &&
      unreachable_count > 0 &&
      el("p", { class: "hint" }, `No candidate can see ${counted(unreachable_count, "point")}.`),
  );
}

/** @type {(run: Fields, previous: Fields) => HTMLElement} */
function change({ id, process, inputs, results: { summary } }, previous) {
  const { added, removed } = difference(previous.summary.selected, summary.selected);
  const { name, format } = measureOf(process, inputs, summary);
  const gain = summary.objective - previous.summary.objective;
  const sites =
    added.length + removed.length
      ? `${counted(added.length, "site")} in, ${removed.length} out`
      : "the same sites";
  // A camera plan numbers its cameras afresh, so their ids say nothing of what moved.
  const dearer = signed(summary.cost - previous.summary.cost, (by) => money(by, summary));
  const other = "new_cameras" in summary ? `cost ${dearer}` : sites;
  return el(
    "div",
    { class: "row apart" },
    el(
      "p",
      { class: "hint" },
      `Since the last run: ${name.toLowerCase()} ${gain ? signed(gain, format) : "the same"}, ${other}.`,
    ),
    button("Compare", () => update({ tab: "runs", compared: [previous.id, id] }), {
      class: "small",
    }),
  );
}

/** @type {(run: Run, origin: Run) => HTMLElement} */
function sinceSolved({ results: { summary } }, origin) {
  const moved = (name, format) => {
    const by = summary[name] - origin.results.summary[name];
    return Math.abs(by) < 1e-6 ? "the same" : signed(by, format);
  };
  const seen = moved("covered_value", (value) => worth(value, summary));
  return el(
    "p",
    { class: "hint", id: "since" },
    `Since your first change: seen ${seen}, cost ${moved("cost", (by) => money(by, summary))}.`,
  );
}

/** @param {Run} run */
function oneMore(run) {
  const start = ({ target }) => (target.remove(), sweepCount(run));
  return button("What does one more buy?", start, {
    title: "Solves again with a few more and a few fewer.",
  });
}

/** @param {Run} run */
function ranking(run) {
  const { sites, cameras, summary } = run.results;
  const isPlan = "new_cameras" in summary;
  const collection = isPlan ? only(cameras, ({ existing }) => !existing) : sites;
  if (!collection?.features || (isPlan && summary.cordon && !summary.total_value)) return null;
  const { measure, rows } = ranked(collection);
  if (!measure) return null;
  const own = {
    title: "Why these cameras",
    hint: "What only each of them sees.",
    format: (value) => worth(value, summary).replace(" of all", ""),
  };
  const { column, title, hint, format } = { ...measure, ...(isPlan && own) };
  const most = rows[0].properties[column] || 1;
  const layer = layersOfRun(run).find(({ id }) => id === (isPlan ? "cameras" : "sites"));
  const row = ({ index, label, properties }) => {
    const { id, name, place = name, [column]: value = 0 } = properties;
    const bar = el("i", { style: { width: `${Math.max(0, (100 * value) / most)}%` } });
    const open = async () =>
      update({ picked: { drawing: await layer.draw(), feature: collection.features[index] } });
    const called = el("span", {}, label, place && el("span", { class: "hint" }, ` ${place}`));
    return el(
      "li",
      {},
      button([called, bar, el("span", {}, format(value))], open, { title: place ?? id }),
    );
  };
  const cut = rows.length > ROWS_SHOWN ? ` The first ${ROWS_SHOWN} of ${number(rows.length)}.` : "";
  return el(
    "div",
    { class: "stack" },
    el("div", {}, el("h3", {}, title), el("p", { class: "hint" }, hint + cut)),
    el("ol", { class: "ranking" }, rows.slice(0, ROWS_SHOWN).map(row)),
  );
}

/**
 * The damage in each period, so that it shows which of them decides the plan.
 * @param {Run} run
 */
function byPeriod({ results: { periods } }) {
  const turns = periods[0].damage_with_turning != null;
  const row = ({ id, from, to, worst_damage, expected_damage, damage_with_turning }) => [
    `${id} ${from}–${to}`,
    ...[worst_damage, expected_damage, ...(turns ? [damage_with_turning] : [])].map(number),
  ];
  const head = ["Period", "Worst", "Expected", ...(turns ? ["With turning"] : [])];
  return el(
    "div",
    { class: "stack", id: "periods" },
    el("h3", {}, "Damage through the day"),
    table(head, periods.map(row)),
  );
}

/** A list output as a table, made when it is first opened. */
function records(run, { id, count }) {
  const body = el("div", { class: "stack" });
  const fill = async () => {
    const rows = (await outputOf(run, id)).slice(0, ROWS_SHOWN);
    const columns = Object.keys(rows[0]);
    const cells = rows.map((row) => columns.map((column) => text(row[column])));
    put(
      body,
      table(columns.map(humanise), cells),
      count > rows.length && el("p", { class: "hint" }, "A download has the rest."),
    );
  };
  const title = el(
    "summary",
    {},
    humanise(id),
    " ",
    el("span", { class: "hint" }, counted(count, "row")),
  );
  return el("details", { ontoggle: () => body.children.length || fill() }, title, body);
}

/** @param {Run} run */
function warnings({ results: { summary } }) {
  const notes = summary.warnings.map((warning) => el("p", { class: "warning" }, prose(warning)));
  const list = notes.length > 0 && el("div", { class: "stack" }, notes);
  if (notes.length <= MOST_WARNINGS_OPEN) return list;
  return el(
    "details",
    {},
    el("summary", { class: "warning" }, `${notes.length} things to check`),
    list,
  );
}

/** @param {Run} run */
function finished(run) {
  const isPlan = "new_cameras" in run.results.summary;
  const all = figures(run.results.summary).map(([name, value]) => [name, text(value)]);
  return [
    el("div", { class: "headline" }, el("h2", { class: "eyebrow" }, run.question), overview(run)),
    run.origin ? sinceSolved(run, run.origin) : run.previous && change(run, run.previous),
    isPlan && [beforeAndAfter(run), keeping(run)],
    warnings(run),
    isPlan && [targets(run), bill(run), network(run)],
    planReaders(run),
    !isShared && countInput(run) && !hasSweep(run) && oneMore(run),
    run.results.periods?.length > 0 && byPeriod(run),
    privacy(run),
    ranking(run),
    wholePlan(run),
    el(
      "div",
      { class: "stack" },
      singleOutputs(run),
      howTheyWereRead(run.results.summary),
      el("details", {}, el("summary", {}, "All figures"), facts(all)),
      run.outputs
        .filter(({ kind, count }) => kind === "records" && count)
        .map((output) => records(run, output)),
    ),
  ];
}

export function mountResult() {
  watch(["run", "solving", "progress"], ({ run, solving }) => {
    const panel = byId("result");
    // The last figures stay, dimmed, until those of a change by hand have come.
    panel.toggleAttribute("aria-busy", Boolean(run?.stale && !solving));
    if (panel.hasAttribute("aria-busy") && panel.querySelector(".headline")) return;
    put(panel, solving ? progress(solving.status, current("draft")) : run && finished(run));
    if (solving) panel.scrollTop = 0;
  });
  watch(["run", "solving", "spotlight"], markSide);
}
