// Earlier runs, and two of them side by side.

import { download, get, getOnce, path } from "../api.js";
import { button, byId, controlsIn, el, focused, put, table } from "../dom.js";
import { counted, humanise, number, signed, text, when } from "../format.js";
import { openJob, outputOf, same } from "../jobs.js";
import { difference, differenceLayer } from "../layers/sites.js";
import { isOfOnePlan } from "../layers/styles.js";
import { figures, measureOf } from "../measures.js";
import { flatten, summarise } from "../request.js";
import { current, state, update, watch } from "../state.js";

const RUNS_LISTED = 20;
const comparison = el("div", { class: "stack comparison" });
const listing = el("div", { class: "stack" });
let timesListed = 0;

/** [name, A, B, ""] for each input that differs. */
function changedInputs(...both) {
  const [a, b] = both.map((inputs) => new Map(flatten(inputs)));
  return [...new Set([...a.keys(), ...b.keys()])]
    .filter((name) => !same(a.get(name), b.get(name)))
    .map((name) => [name, summarise(a.get(name)), summarise(b.get(name)), ""]);
}

/** A camera plan numbers its cameras afresh, so two plans are told apart by the mounts they use. */
async function byMount(run) {
  const mounts = await outputOf(run, "mounts");
  const placed = (one) => ({
    ...one,
    properties: {
      ...one.properties,
      id: String(one.geometry.coordinates.map((axis) => axis.toFixed(6))),
    },
  });
  return { ...mounts, features: mounts.features.map(placed) };
}

async function compare({ compared }) {
  if (!compared) return put(comparison);
  const load = async (id) => {
    const [results, { inputs }] = await Promise.all([
      get(path`jobs/${id}/results`),
      get(path`jobs/${id}/inputs`),
    ]);
    return { id, results, inputs };
  };
  const [a, b] = await Promise.all(compared.map(load));
  if (state.compared !== compared) return;
  const before = new Map(figures(a.results.summary));
  const rows = figures(b.results.summary)
    .filter(([name, value]) => typeof value === "number" && typeof before.get(name) === "number")
    .filter(
      ([name, value]) =>
        ["Sites", "Objective"].includes(name) || (value !== before.get(name) && name !== "Seconds"),
    )
    .map(([name, value]) => [
      name === "Objective"
        ? measureOf(current("draft").process, b.inputs, b.results.summary).name
        : name,
      number(before.get(name)),
      number(value),
      signed(value - before.get(name)),
    ]);
  const isPlan = "new_cameras" in b.results.summary;
  const chosen = await Promise.all(
    [a, b].map((run) => (isPlan ? byMount(run) : outputOf(run, "sites"))),
  );
  const ids = (run, at) =>
    isPlan
      ? [...new Set(chosen[at].features.map(({ properties }) => properties.id))]
      : run.results.summary.selected;
  const sites = difference(...[a, b].map(ids));
  put(
    comparison,
    el("h2", {}, "Run A against run B"),
    table(["", "A", "B", "Change"], [...changedInputs(a.inputs, b.inputs), ...rows]),
    !isPlan && [
      el("p", {}, el("b", {}, "Only in A: "), text(sites.removed)),
      el("p", {}, el("b", {}, "Only in B: "), text(sites.added)),
    ],
  );
  byId("runs").scrollTop = 0;
  const layer = differenceLayer(async () => chosen.toReversed(), sites);
  const caption = `${counted(sites.kept.length, "site")} in both, ${sites.removed.length} only in A, ${sites.added.length} only in B`;
  const onClose = () => update({ compared: null });
  update({ spotlight: { caption, layers: [layer], hides: isOfOnePlan, onClose }, picked: null });
}

function row({ jobID, processID, status, created, findings, parameters }, ticked) {
  const letter = "AB"[state.compared?.indexOf(jobID) ?? -1];
  const changes = Object.entries(parameters ?? {}).map(
    ([name, value]) => `${humanise(name)}: ${summarise(value)}`,
  );
  const about = [
    !state.draft && humanise(processID),
    ...changes,
    when(created),
    jobID === state.run?.id && "on show",
  ];
  const title = findings?.headline ?? (status === "successful" ? "Finished" : humanise(status));
  const canCompare = status === "successful" && state.draft;
  return el(
    "li",
    {},
    el(
      "label",
      {},
      el("input", {
        type: "checkbox",
        value: jobID,
        checked: Boolean(letter) || ticked.includes(jobID),
        disabled: !canCompare,
        onchange: choose,
      }),
      el("b", {}, letter && `${letter}: `, title),
      el("span", { class: "hint" }, about.filter(Boolean).join(" · ")),
    ),
    button("Open", () => openJob(jobID), { class: "small" }),
  );
}

const ticks = () => controlsIn(listing, ":checked").map(({ value }) => value);

/** A third tick replaces the two before it. The older run is A. */
function choose({ target }) {
  if (ticks().length > 2) {
    for (const box of listing.querySelectorAll("input")) box.checked = box === target;
  }
  const ids = ticks().reverse();
  if (ids.length === 2) update({ compared: ids });
  else if (state.compared) update({ compared: null, spotlight: null });
}

async function runsOf(draft) {
  const query = new URLSearchParams({
    limit: RUNS_LISTED,
    status: "accepted,running,successful,failed",
    ...(draft && { processID: draft.process.id }),
  });
  const jobs = draft?.scenario
    ? (await get(path`scenarios/${draft.scenario.id}/runs`)).runs.reverse()
    : (await get(`jobs?${query}`)).jobs;
  const withFindings = async (job) => ({
    ...job,
    findings:
      job.status === "successful"
        ? await getOnce(path`jobs/${job.jobID}/findings`).catch(() => null)
        : null,
  });
  return Promise.all(jobs.map(withFindings));
}

async function list({ tab, draft }) {
  if (tab !== "runs") return;
  const asked = ++timesListed;
  const runs = (await runsOf(draft)).filter(({ status }) => status !== "dismissed");
  if (asked !== timesListed) return;
  const { scenario } = draft ?? {};
  const last = listing.contains(focused()) && focused().value;
  const save = () => download(path`scenarios/${scenario.id}/runs?f=csv`, "runs.csv");
  put(
    listing,
    el("h2", {}, scenario ? `Runs of ${scenario.name}` : "Recent runs"),
    el(
      "p",
      { class: "hint" },
      !runs.length
        ? "There are none yet."
        : draft
          ? "Tick two to compare them."
          : "Open one to see or compare it.",
    ),
    el(
      "ul",
      { class: "runs" },
      runs.map((run) => row(run, state.compared ? [] : ticks().slice(0, 1))),
    ),
    scenario && runs.length > 0 && el("div", {}, button("Runs as CSV", save, { class: "small" })),
  );
  [...listing.querySelectorAll("input")]
    .find(({ value }) => value === last)
    ?.focus({ preventScroll: true });
}

export function mountRuns() {
  put(byId("runs"), comparison, listing);
  watch(["tab", "run", "kept"], list);
  watch(["compared"], (current) => (compare(current), list(current)));
  watch(["run"], ({ compared }) => compared && update({ compared: null }));
}
