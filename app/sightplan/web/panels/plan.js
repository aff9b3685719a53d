// The parts of the result panel that only some runs have: a camera plan's, and privacy.

/** @import { Run } from "../types.js" */

import { isShared } from "../api.js";
import { editCameras } from "../design/edits.js";
import { openCamera } from "../design/picking.js";
import { button, controlsIn, el, table } from "../dom.js";
import { FIRST_PLAN, openDraft } from "../drafts.js";
import { counted, money, number, percent, squareMetres, streetLength, text } from "../format.js";
import { drawing, layer, once, only } from "../layers/layer.js";
import { depthOf, styleOf, titleOf } from "../layers/styles.js";
import { outputOf } from "../jobs.js";
import { firstThose } from "../ranking.js";
import { current, state, update } from "../state.js";
import { describe } from "../tables.js";
import { solveNow } from "./tabs.js";

const MOST_LISTED = 50;
const OF_THE_NEW_PLAN = ["cameras", "mounts", "links", "hubs", "views", "streets", "private_views"];

const section = (id, title, ...children) =>
  el("div", { class: "stack", id }, el("h3", {}, title), children);
const rowsOf = (layer) => layer?.features?.map(({ properties }) => properties) ?? [];

/** What the existing cameras see as they stand. One that the plan turns has no view of that. */
const asItStands = once((run) => {
  const { cameras, summary } = run.results;
  const shown = (id, change) =>
    layer(`${id} before`, titleOf(id), depthOf(id), async () => {
      const collection = change(await outputOf(run, id));
      return drawing(collection, styleOf(id, collection));
    });
  const standing = rowsOf(cameras).filter(
    ({ existing, turned, aim_known }) => existing && !turned && aim_known !== false,
  );
  const ids = new Set(standing.map(({ id }) => id));
  const asBefore = ({ properties: { served_before, ...rest }, ...street }) => ({
    ...street,
    properties: { ...rest, served: served_before },
  });
  return {
    caption: `Before${summary.unknown_aims ? ", at best" : ""}: ${counted(summary.existing_cameras, "existing camera")}`,
    hides: (id) => OF_THE_NEW_PLAN.includes(id),
    layers: [
      shown("views", (all) => only(all, ({ camera }) => ids.has(camera))),
      shown("streets", (all) => ({ ...all, features: all.features.map(asBefore) })),
    ],
    onClose: () => {},
  };
});

/** @param {Run} run */
export function beforeAndAfter(run) {
  const { existing_cameras, new_cameras, turned_cameras } = run.results.summary;
  if (!existing_cameras || !(new_cameras || turned_cameras)) return null;
  const side = (label, spotlight) =>
    button(label, () => update({ spotlight, picked: null }), {
      class: "small",
      "data-side": label.toLowerCase(),
    });
  return el(
    "div",
    { class: "row", role: "group", "aria-label": "Show on the map" },
    el("span", { class: "hint" }, "On the map:"),
    side("Before", asItStands(run)),
    side("After", null),
  );
}

/** Marks which of the two is on the map. */
export function markSide({ run, spotlight }) {
  for (const side of controlsIn(document, "[data-side]"))
    side.setAttribute(
      "aria-pressed",
      String(side.dataset.side === "before" ? spotlight === asItStands(run) : !spotlight),
    );
}

/** @param {Run} run */
export function keeping({ results: { cameras, summary } }) {
  if (isShared || !cameras?.features) return null;
  const fresh = rowsOf(cameras).filter(({ existing }) => !existing);
  const kept = fresh.filter((camera) => camera.kept).map(({ id }) => id);
  const { budget, max_cameras } = current("draft").inputs;
  const bought = new Set(fresh.map(({ id, housing }) => housing ?? id)).size;
  const mark = (is) => () =>
    editCameras((all) =>
      all.map((one) =>
        one.properties.existing ? one : { ...one, properties: { ...one.properties, kept: is } },
      ),
    );
  return el(
    "div",
    { class: "stack", id: "keeping" },
    budget > 0 &&
      summary.cost > budget &&
      el(
        "p",
        { class: "warning" },
        `That is ${money(summary.cost - budget, summary)} over the budget of ${money(budget, summary)}.`,
      ),
    bought > max_cameras &&
      el(
        "p",
        { class: "warning" },
        `That is ${number(bought - max_cameras)} more than the ${counted(max_cameras, "camera")} allowed.`,
      ),
    el(
      "p",
      { class: "hint" },
      kept.length
        ? `You have placed, changed or kept ${text(kept)}.`
        : "Click a camera to move it, turn it or change its model, or add one with Camera.",
    ),
    kept.length > 0 &&
      el(
        "div",
        { class: "row apart" },
        button("Keep these and optimise the rest", solveNow),
        button("Free them", mark(false), { class: "link" }),
      ),
  );
}

/** @param {Run} run */
export function bill({ results: { bill: lines, summary } }) {
  if (!lines?.length) return null;
  const isPhased = summary.phases.length > 1;
  const row = ({ phase, item, quantity, unit = "each" }, price, total) => [
    isPhased ? `Phase ${phase}: ${item}` : item,
    unit === "each" ? number(quantity) : `${number(quantity)}\u00a0${unit}`,
    ...[price, total].map(number),
  ];
  const sum = (name, amount) => [el("b", {}, name), "", "", el("b", {}, number(amount))];
  const head = (first) => [first, "Count", "Each", summary.currency ?? "Total"];
  const once = lines
    .filter(({ yearly }) => yearly == null)
    .map((line) => row(line, line.unit_price, line.total));
  const yearly = lines
    .filter(({ yearly }) => yearly != null)
    // The years in an item's name would mislead beside a price for one.
    .map((line) => ({ ...line, item: line.item.replace(/, [\d.]+ years?$/, "") }))
    .map((line) => row(line, line.yearly / (line.quantity || 1), line.yearly));
  const tables = yearly.length
    ? [
        table(head("Paid once"), [...once, sum("To build", summary.build_cost)]),
        table(head("Paid each year"), [...yearly, sum("Each year", summary.yearly_cost)]),
        el(
          "p",
          {},
          `In all, over ${number(summary.years)} ${summary.years === 1 ? "year" : "years"}: `,
          el("b", {}, money(summary.cost, summary)),
        ),
      ]
    : table(head("Item"), [...once, sum("In all", summary.cost)]);
  const { watts, bitrate, storage_gb } = summary;
  const running = [
    watts != null && `${number(watts)} W`,
    bitrate != null && `${number(bitrate)} Mbit/s`,
    storage_gb != null && `${number(Math.ceil(storage_gb / 100) / 10)} TB of storage`,
  ];
  return section(
    "bill",
    "The bill",
    tables,
    el("p", { class: "hint" }, running.filter(Boolean).join(" · ")),
  );
}

const opener = (id, layerId) => {
  const open = () => {
    const shown = state.shown.find((one) => one.id === layerId);
    const feature = shown?.features.find(({ properties }) => properties.id === id);
    update({ picked: shown && feature ? { drawing: shown, feature } : null });
  };
  return button(id, open, { class: "link" });
};

/** @param {Run} run */
export function network({ inputs, results: { summary } }) {
  if (!inputs.network || !summary.new_cameras) return null;
  const { cable_length, weakest_link: weakest } = summary;
  return section(
    "network",
    "The network",
    el(
      "p",
      {},
      `It has ${cable_length ? streetLength(cable_length) + " of" : "no"} cable. `,
      weakest && [
        "The link whose failure would lose the most is ",
        opener(weakest.id, "links"),
        `: ${percent(weakest.lost_value / (summary.covered_value || 1))} of what the plan serves.`,
      ],
    ),
    el("p", { class: "hint" }, "The PDF report and the workbook have the schedule, street by street."),
  );
}

/** @param {Run} run */
export function targets({ results }) {
  const rows = firstThose(rowsOf(results.targets), ({ served }) => !served);
  const row = ({ id, served, achieved, detail, reason }) => [
    opener(id, "targets"),
    served
      ? `Gets ${number(Math.floor(achieved))} px/m; needs ${number(detail)}.`
      : [el("b", {}, "Not served. "), reason],
  ];
  return (
    rows.length > 0 &&
    section("targets", "Targets", table(["Target", "Result"], rows.slice(0, MOST_LISTED).map(row)))
  );
}

/** @param {Run} run */
export function privacy({ results, inputs }) {
  if (!(inputs.private_zones ?? inputs.detection?.private_zones)) return null;
  const isPlan = "models" in results;
  const rows = rowsOf(isPlan ? results.cameras : results.sites).filter(
    ({ private_area }) => private_area > 0,
  );
  rows.sort((a, b) => b.private_area - a.private_area);
  const row = ({ id, private_area }) => [
    isPlan ? button(id, () => openCamera(id), { class: "link" }) : opener(id, "sites"),
    squareMetres(private_area),
  ];
  return section(
    "privacy",
    "Private ground in view",
    rows.length
      ? table(["Camera", "Sees"], rows.slice(0, MOST_LISTED).map(row))
      : el("p", { class: "hint" }, "No camera sees any of a private zone."),
  );
}

/**
 * From where plate readers should stand to what to buy for them.
 * @param {Run} run
 */
export function planReaders({ id, inputs: { roads, crs }, results }) {
  if (!roads || !results.summary.matching || isShared) return null;
  async function plan() {
    const isExtract = roads.dataset && (await describe(roads)).format === "osm";
    const town = isExtract ? { osm: { dataset: roads.dataset } } : { streets: roads };
    await openDraft("camera-plan", {
      ...town,
      targets: { job: id, output: "sites" },
      street_detail: null,
      objective: "min_cost",
      ...FIRST_PLAN,
      ...(crs && { crs }),
    });
    solveNow();
  }
  return button("Plan the cameras", plan, {
    title: "The cheapest cameras and mounts that read plates at these sites.",
  });
}
