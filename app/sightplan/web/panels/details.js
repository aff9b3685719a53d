// The card for a clicked feature: its facts, and what the planner can do with it.

import { isShared } from "../api.js";
import { cameraCard, regionCard, targetCard } from "../design/cards.js";
import { modelsOf } from "../design/catalogue.js";
import { remove } from "../design/edits.js";
import { inputOf, isCamera } from "../design/picking.js";
import { button, byId, controlsIn, el, facts, focused, put } from "../dom.js";
import { markOf, markSite } from "../drafts.js";
import { humanise, money, percent, squareMetres, text, worth } from "../format.js";
import { hasSightLines, showSightLines } from "../layers/sightlines.js";
import { centreOf } from "../map/shapes.js";
import { firstThose } from "../ranking.js";
import { state, update, watch } from "../state.js";
import { map } from "./map.js";
import { solveNow } from "./tabs.js";

const NAMES = {
  contribution: "Lost without it",
  lost_value: "Lost if it fails",
  covered_by: "Seen by",
  private_area: "Private ground in view",
};
const metres = (value) => `${text(value)} m`;
const degrees = (value) => `${text(value)}°`;
const UNITS = {
  ...Object.fromEntries(["area", "seen_area", "private_area"].map((name) => [name, squareMetres])),
  ...Object.fromEntries(
    ["azimuth", "tilt", "facing", "field_of_view"].map((name) => [name, degrees]),
  ),
  ...Object.fromEntries(["probability", "share", "watched_share"].map((name) => [name, percent])),
  height: metres,
  min_height: metres,
  bitrate: (value) => `${text(value)} Mbit/s`,
  cost: money,
  unit_price: (value, summary) => `${money(value, summary)} a metre`,
  yearly: (value, summary) => `${money(value, summary)} a year`,
  lost_value: worth,
};
const CARD_PIXELS = 370;
const PAIRS_LISTED = 12;
/** @type {HTMLElement | null} */
let opener = null;

function listed({ id, ...properties }) {
  const summary = state.run?.results.summary;
  // Other processes' lengths may be on a plane with no unit.
  const units = { ...UNITS, ...("lost_value" in properties && { length: metres }) };
  const shown = Object.entries(properties).filter(([, value]) => value != null && value !== id);
  return facts(
    firstThose(shown, ([name]) => Object.hasOwn(NAMES, name)).map(([name, value]) => [
      Object.hasOwn(NAMES, name) ? NAMES[name] : humanise(name),
      Object.hasOwn(units, name) && typeof value === "number"
        ? units[name](value, summary)
        : text(value),
    ]),
  );
}

function whatIf(id) {
  const toggle = (label, mark) => {
    const isSet = markOf(id) === mark;
    return button(label, () => markSite(id, isSet ? null : mark), {
      class: "small",
      "aria-pressed": String(isSet),
    });
  };
  return [
    el("p", { class: "hint" }, "A pinned site must be in the plan; a banned one cannot be."),
    el(
      "div",
      { class: "row" },
      toggle("Pin", "fixed_sites"),
      toggle("Ban", "forbidden_sites"),
      button("Solve with this", solveNow, { class: "small" }),
    ),
  ];
}

function sightLines(picked) {
  const list = el("div", { class: "sight" }, el("p", { class: "hint" }, "Finding what it sees…"));
  showSightLines(picked).then(
    ({ title, pairs }) =>
      put(
        list,
        el("b", {}, title),
        facts(
          pairs.slice(0, PAIRS_LISTED).map(({ poi, probability }) => [poi, percent(probability)]),
        ),
      ),
    // A site that its table forbids cannot be tried.
    () => list.remove(),
  );
  return list;
}

async function bodyOf(picked, { process }) {
  const { drawing, feature } = picked;
  const [input, id] = [inputOf(picked), feature.properties?.id];
  if (isCamera(picked)) return cameraCard(feature, input && (await modelsOf()));
  if (input) return input === "targets" ? targetCard(feature) : regionCard(input, feature);
  const canMark = drawing.holdsSites && id != null && "fixed_sites" in process.inputs && !isShared;
  return [
    listed(feature.properties ?? {}),
    canMark && whatIf(String(id)),
    !isShared && hasSightLines(picked) && sightLines(picked),
  ];
}

function close() {
  update({ picked: null });
  (opener?.isConnected ? opener : map?.gl.getCanvas())?.focus();
}

/** Draws anew, and leaves the focus, and what is being typed, where they were. */
function refill(card, ...children) {
  const controls = () => controlsIn(card, "button, input, select");
  const was = focused();
  const [place, isTyping] = [
    controls().indexOf(was),
    was.matches("input:not([type=checkbox])") && was.dataset.typed,
  ];
  // A field that is taken away with a change in it would report that change.
  if (isTyping) return;
  put(card, children);
  if (place >= 0) (controls()[place] ?? card).focus({ preventScroll: true });
}

async function draw({ picked, draft }) {
  const card = byId("details");
  card.hidden = !picked;
  if (!picked) return put(card);
  const body = await bodyOf(picked, draft);
  if (state.picked !== picked) return;
  const { drawing, feature } = picked;
  // The card goes to the side where it does not hide its own subject.
  const centre = map && centreOf(feature);
  card.classList.toggle(
    "left",
    Boolean(centre) && map.pixelOf(centre)[0] > map.size[0] - CARD_PIXELS,
  );
  const name =
    (!isCamera(picked) &&
      drawing.labelOf?.(feature.properties, drawing.features.indexOf(feature))) ||
    feature.properties?.id;
  const heading = el("div", {}, el("p", { class: "hint" }, drawing.title), el("h3", {}, name));
  refill(
    card,
    el("div", { class: "row apart" }, heading, button("Close", close, { class: "link" })),
    body,
  );
}

function onKey({ key, target }) {
  const { picked, tool } = state;
  if (!picked || tool) return;
  if (key === "Escape") close();
  if (key === "Delete" && inputOf(picked) && !target.matches("input"))
    remove(inputOf(picked), picked.feature.properties.id);
}

export function mountDetails() {
  const card = byId("details");
  /** @type {string | null} */
  let open = null;
  watch(["picked"], ({ picked, sight }) => {
    const [before, now] = [
      open,
      (open = picked && `${picked.feature.properties?.id ?? Math.random()}`),
    ];
    if (sight && before !== now) update({ sight: null });
    if (!picked || before === now || card.contains(document.activeElement)) return;
    opener = focused();
    queueMicrotask(() => card.focus({ preventScroll: true }));
  });
  watch(["picked"], () => draw(state));
  watch(["draft"], (_, { byHand }) => byHand || draw(state));
  const dataOf = ({ target }) => target.dataset;
  card.addEventListener("input", (event) => (dataOf(event).typed = "yes"));
  card.addEventListener("change", (event) => delete dataOf(event).typed);
  byId("map").addEventListener("keydown", onKey);
}
