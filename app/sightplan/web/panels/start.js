// The first panel: the questions, each with its example, and the saved scenarios.

import { get, getOnce } from "../api.js";
import { button, byId, el, openDialog, put } from "../dom.js";
import { deleteScenario, openBlank, openExample, openScenario } from "../drafts.js";
import { humanise, when } from "../format.js";
import { watch } from "../state.js";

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

export function mountStart() {
  const hint = "Pick a question to try it on the example town, or bring your own files.";
  const heading = el(
    "div",
    {},
    el("h2", {}, "What do you need to decide?"),
    el("p", { class: "hint" }, hint),
  );
  put(byId("start"), heading, questions, saved);
  watch(["tab"], ({ tab }) => tab === "start" && draw());
}
