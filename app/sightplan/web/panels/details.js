// The card for a clicked feature, with the buttons that pin or ban a site.

import { button, byId, el, facts, put } from "../dom.js";
import { markOf, markSite } from "../drafts.js";
import { humanise, text } from "../format.js";
import { centreOf } from "../map/shapes.js";
import { state, update, watch } from "../state.js";
import { map } from "./map.js";
import { solveNow } from "./tabs.js";

const NAMES = { contribution: "Lost without it", covered_by: "Seen by" };
const CARD_PIXELS = 300;
let opener = null;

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

function close() {
  update({ picked: null });
  (opener?.isConnected ? opener : map?.gl.getCanvas())?.focus();
}

function draw({ picked, draft }) {
  const card = byId("details");
  const focused = [...card.querySelectorAll("button")].indexOf(document.activeElement);
  card.hidden = !picked;
  if (!picked) return;
  const { id, ...properties } = picked.feature.properties ?? {};
  const listed = Object.entries(properties).filter(([, value]) => value != null && value !== id);
  listed.sort(([a], [b]) => Object.hasOwn(NAMES, b) - Object.hasOwn(NAMES, a));
  // The card goes to the side where it does not hide its own subject.
  const centre = map && centreOf(picked.feature);
  card.classList.toggle(
    "left",
    Boolean(centre) && map.pixelOf(centre)[0] > map.size[0] - CARD_PIXELS,
  );
  put(
    card,
    el(
      "div",
      { class: "row apart" },
      el("div", {}, el("p", { class: "hint" }, picked.drawing.title), el("h3", {}, id)),
      button("Close", close, { class: "link" }),
    ),
    facts(
      listed.map(([name, value]) => [
        Object.hasOwn(NAMES, name) ? NAMES[name] : humanise(name),
        text(value),
      ]),
    ),
    picked.drawing.holdsSites &&
      id != null &&
      "fixed_sites" in draft.process.inputs &&
      whatIf(String(id)),
  );
  card.querySelectorAll("button")[focused]?.focus();
}

export function mountDetails() {
  watch(["picked", "draft"], draw);
  watch(["picked"], ({ picked }) => {
    if (!picked || byId("details").contains(document.activeElement)) return;
    opener = document.activeElement;
    byId("details").focus({ preventScroll: true });
  });
  byId("map").addEventListener("keydown", ({ key }) => key === "Escape" && state.picked && close());
}
