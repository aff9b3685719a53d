// The sidebar's tabs, and the buttons beneath them.

import { ask, button, byId, put } from "../dom.js";
import { saveScenario } from "../drafts.js";
import { cancel, isOpen, refuse, solve, stop } from "../jobs.js";
import { clearNotice, notify } from "../notice.js";
import { state, update, watch } from "../state.js";

const TABS = { start: "Questions", inputs: "Inputs", result: "Result", runs: "Runs" };

const NAMES = /** @type {(keyof typeof TABS)[]} */ (Object.keys(TABS));
const tabs = NAMES.map((tab) =>
  button(TABS[tab], () => update({ tab }), { role: "tab", id: `${tab}-tab`, "aria-controls": tab }),
);

function drawTabs({ tab: open, draft, run, solving }) {
  const isReady = { start: true, inputs: draft, result: run || solving, runs: true };
  for (const [at, tab] of NAMES.entries()) {
    // Focus in a panel that is being hidden would fall back to the top of the page.
    if (tab !== open && byId(tab).contains(document.activeElement))
      queueMicrotask(() => byId(`${open}-tab`).focus());
    byId(tab).hidden = tab !== open;
    Object.assign(tabs[at], { disabled: !isReady[tab], tabIndex: tab === open ? 0 : -1 });
    tabs[at].setAttribute("aria-selected", String(tab === open));
  }
}

function moveBetweenTabs({ key, target }) {
  const ready = tabs.filter((tab) => !tab.disabled);
  const step = { ArrowLeft: -1, ArrowRight: 1 }[key];
  if (!step) return;
  const next = ready.at((ready.indexOf(target) + step) % ready.length);
  next?.click();
  next?.focus();
}

export function solveNow() {
  if (state.solving) return;
  if (byId("inputs").querySelector("[aria-busy]"))
    return notify("Wait for the upload to finish, then solve.");
  clearNotice();
  solve();
}

async function save() {
  const name = await ask("Save as a scenario", {
    label: "Name",
    hint: "A scenario keeps these inputs on the service, with every run made from them.",
    action: "Save",
    value: state.draft?.scenario?.name,
  });
  if (name) await saveScenario(name).catch(refuse);
}

// The same two buttons throughout, so that the keyboard's focus stays where it was.
const first = button("", () => (state.solving ? canStop() && stop() : solveNow()), {
  class: "primary",
});
const second = button("", () => (state.solving ? canStop() && cancel() : save()));
const canStop = () => state.solving?.status.jobID && isOpen(state.solving.status);

function drawActions({ tab, draft, run, solving }) {
  byId("actions").hidden = !draft || (tab === "start" && !solving);
  put(first, solving ? "Stop and keep the best" : run ? "Solve again" : "Solve");
  put(second, solving ? "Cancel" : "Save as scenario");
}

export function mountTabs() {
  put(byId("tabs"), tabs).addEventListener("keydown", moveBetweenTabs);
  put(byId("actions"), first, second);
  watch(["tab", "draft", "run", "solving"], drawTabs);
  watch(["tab", "draft", "run", "solving"], drawActions);
}
