// The first panel: the questions, each with its example, and the saved scenarios.

import { get, getOnce } from "../api.js";
import { canDraw, takeTool } from "../design/tools.js";
import { button, byId, el, openDialog, put } from "../dom.js";
import {
  deleteScenario,
  FIRST_PLAN,
  openBlank,
  openDraft,
  openExample,
  openScenario,
} from "../drafts.js";
import { uploadFiles } from "../form/source.js";
import { humanise, when } from "../format.js";
import { state, watch } from "../state.js";

function choice(heading, detail, open, [label, action]) {
  return el(
    "li",
    { class: "choice" },
    button([el("b", {}, heading), el("span", { class: "hint" }, detail)], open, { class: "open" }),
    button(label, action, { class: "link", "aria-description": heading }),
  );
}

const question = ({ process, title, question }) =>
  choice(question, title, () => openExample(process), ["Use my data", () => openBlank(process)]);

function confirmDeletion({ id, name }) {
  const confirm = () => (dialog.close(), deleteScenario(id).then(draw));
  const dialog = openDialog(
    `Delete ${name}?`,
    el("p", {}, "Its runs and uploaded files stay."),
    el(
      "div",
      { class: "row end" },
      button("Cancel", () => dialog.close()),
      button("Delete", confirm, { class: "primary" }),
    ),
  );
}

function scenario(saved) {
  const detail = `${humanise(saved.process)} · ${when(saved.updated)}`;
  return choice(saved.name, detail, () => openScenario(saved.id), [
    "Delete",
    () => confirmDeletion(saved),
  ]);
}

const questions = el("ul", { class: "stack" });
const saved = el("div", { class: "stack", id: "scenarios" });

async function draw() {
  const { examples } = await getOnce("examples");
  if (!questions.children.length) put(questions, examples.map(question));
  const { scenarios } = await get("scenarios");
  const list = el("ul", { class: "stack" }, scenarios.map(scenario));
  put(saved, scenarios.length > 0 && [el("h3", {}, "Saved scenarios"), list]);
}

/** The shortest way to a plan: a town, an area, a budget. */
function townDrop() {
  const status = el(
    "p",
    { class: "hint", role: "status" },
    "See your town, draw the area, type a budget and solve.",
  );
  const picker = el("input", {
    type: "file",
    hidden: true,
    onchange: () => take([...(picker.files ?? [])]),
  });
  const choose = button("Choose a file", () => picker.click(), { class: "primary" });
  const box = el(
    "div",
    { class: "town-drop" },
    el("h2", {}, "Drop an OpenStreetMap file"),
    status,
    choose,
    picker,
  );
  async function take(files) {
    if (!files.length) return;
    const usual = status.textContent;
    put(status, `Uploading ${files[0].name}…`);
    try {
      await openDraft("camera-plan", { osm: await uploadFiles(files), ...FIRST_PLAN });
      if (canDraw("area")) takeTool("area");
    } finally {
      put(status, usual);
      picker.value = "";
    }
  }
  // Anywhere on the first screen will do.
  for (const type of ["dragover", "dragleave", "drop"])
    addEventListener(type, () => box.classList.toggle("over", type === "dragover"));
  addEventListener(
    "drop",
    ({ dataTransfer }) => state.tab === "start" && take([...(dataTransfer?.files ?? [])]),
  );
  return box;
}

export function mountStart() {
  const hint = "Try it on the example town, or bring your own files.";
  const heading = el(
    "div",
    {},
    el("h3", {}, "Or pick a question"),
    el("p", { class: "hint" }, hint),
  );
  put(byId("start"), townDrop(), heading, questions, saved);
  watch(["tab"], ({ tab }) => tab === "start" && draw());
}
