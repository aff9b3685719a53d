// The result panel: a job's progress, and then what it found.

import { countInput, hasSweep, sweepCount } from "../charts/sweep.js";
import { button, byId, el, facts, prose, put, table } from "../dom.js";
import { figures, headline, verdict } from "../findings.js";
import { counted, humanise, number, percent, signed, text } from "../format.js";
import { outputOf } from "../jobs.js";
import { layersOfRun } from "../layers/run.js";
import { difference } from "../layers/sites.js";
import { ranked } from "../ranking.js";
import { update, watch } from "../state.js";
import { singleOutputs, wholePlan } from "./downloads.js";

const ROWS_SHOWN = 200;

const tiles = (pairs) =>
  el(
    "dl",
    { class: "tiles" },
    pairs.map(([name, value]) => el("div", {}, el("dt", {}, name), el("dd", {}, value))),
  );

function progress({ status: { status, message, progress, best } }) {
  const doing =
    { accepted: "Waiting for a worker", running: message }[status] ?? "Loading the plan";
  const gap =
    best?.bound != null && Math.abs(best.objective - best.bound) / Math.abs(best.objective);
  return [
    el(
      "div",
      { class: "stack" },
      el("h2", {}, `${doing}…`),
      el("progress", { max: 100, value: progress || null, "aria-label": "Time used" }),
    ),
    best &&
      tiles([
        ["Best so far", number(best.objective)],
        ["Bound", text(best.bound)],
        ["Gap", Number.isFinite(gap) ? percent(gap) : "–"],
      ]),
    best &&
      el(
        "p",
        { class: "hint" },
        "No plan can beat the bound. When the two meet, the plan is proven best.",
      ),
  ];
}

/** The headline, the verdict and the warnings; the printed report opens with them too. */
export function overview({ results: { summary }, inputs }) {
  const { figure, meaning, tiles: pairs, isSurvey } = headline(summary, inputs);
  const [claim, evidence] = verdict(summary);
  const proven = summary.status === "optimal" ? "verdict proven" : "verdict";
  const unreachable = inputs.pois && !isSurvey && summary.unreachable_count;
  return el(
    "div",
    { class: "stack" },
    el("p", {}, el("span", { class: "figure" }, figure), " ", meaning),
    pairs.length > 0 && tiles(pairs),
    !isSurvey && el("p", { class: proven }, el("b", {}, claim), " ", evidence),
    summary.warnings.map((warning) => el("p", { class: "warning" }, prose(warning))),
    unreachable > 0 &&
      el("p", { class: "hint" }, `No candidate can see ${counted(unreachable, "POI")}.`),
  );
}

function change({ id, previous, results: { summary } }) {
  const { added, removed } = difference(previous.summary.selected, summary.selected);
  const gain = summary.objective - previous.summary.objective;
  const sites =
    added.length + removed.length
      ? `${counted(added.length, "site")} in, ${removed.length} out`
      : "the same sites";
  return el(
    "div",
    { class: "row apart" },
    el(
      "p",
      { class: "hint" },
      `Since the last run: ${gain ? `objective ${signed(gain)}` : "the same objective"}, ${sites}.`,
    ),
    button("Compare", () => update({ tab: "runs", compared: [previous.id, id] }), {
      class: "small",
    }),
  );
}

function oneMore(run) {
  const start = ({ target }) => (target.remove(), sweepCount(run));
  return button("What does one more buy?", start, {
    title: "Solves again with a few more and a few fewer.",
  });
}

function ranking(run) {
  const { measure, rows } = ranked(run.results.sites);
  if (!measure) return null;
  const { column, title, hint, format } = measure;
  const most = rows[0].properties[column] || 1;
  const layer = layersOfRun(run).find(({ id }) => id === "sites");
  const row = ({ index, label, properties: { id, [column]: value } }) => {
    const bar = el("i", { style: { width: `${Math.max(0, (100 * value) / most)}%` } });
    const open = async () =>
      update({
        picked: { drawing: await layer.draw(), feature: run.results.sites.features[index] },
      });
    const name = el("span", {}, label, label !== id && el("span", { class: "hint" }, ` ${id}`));
    return el("li", {}, button([name, bar, el("span", {}, format(value))], open, { title: id }));
  };
  const cut = rows.length > ROWS_SHOWN ? ` The first ${ROWS_SHOWN} of ${number(rows.length)}.` : "";
  return el(
    "div",
    { class: "stack" },
    el("div", {}, el("h3", {}, title), el("p", { class: "hint" }, hint + cut)),
    el("ol", { class: "ranking" }, rows.slice(0, ROWS_SHOWN).map(row)),
  );
}

/** The damage in each period, so that it shows which of them decides the plan. */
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

function finished(run) {
  const all = figures(run.results.summary).map(([name, value]) => [name, text(value)]);
  return [
    el("div", { class: "headline" }, el("h2", { class: "eyebrow" }, run.question), overview(run)),
    run.previous && change(run),
    countInput(run) && !hasSweep(run) && oneMore(run),
    run.results.periods?.length > 0 && byPeriod(run),
    run.results.sites?.features && ranking(run),
    wholePlan(run),
    el(
      "div",
      { class: "stack" },
      singleOutputs(run),
      el("details", {}, el("summary", {}, "All figures"), facts(all)),
      run.outputs
        .filter(({ kind, count }) => kind === "records" && count)
        .map((output) => records(run, output)),
    ),
  ];
}

export function mountResult() {
  watch(["run", "solving", "progress"], ({ run, solving }) => {
    put(byId("result"), solving ? progress(solving) : run && finished(run));
    if (solving) byId("result").scrollTop = 0;
  });
}
