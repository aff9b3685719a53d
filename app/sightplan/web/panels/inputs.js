// The form for the draft.

import { byId, el, prose, put } from "../dom.js";
import { showErrors } from "../form/errors.js";
import { fields } from "../form/fields.js";
import { inputsSchema } from "../form/schema.js";
import { update, watch } from "../state.js";
import { solveNow } from "./tabs.js";

const form = el("div", {
  onchange: ({ target }) => target.id === "field/inputs/crs" && update({ edited: "/inputs/crs" }),
  onkeydown: ({ key, target }) => key === "Enter" && target.matches("input") && solveNow(),
});

function draw({ draft }) {
  if (!draft) return;
  const { process, question, scenario } = draft;
  const slot = {
    pointer: "/inputs",
    get: () => draft.inputs,
    set: (inputs = {}) => (draft.inputs = inputs),
  };
  const heading = el(
    "div",
    { class: "headline" },
    el("p", { class: "eyebrow" }, scenario ? `Scenario: ${scenario.name}` : process.title),
    el("h2", {}, question),
    el("p", { class: "hint" }, prose(process.description)),
  );
  put(form, fields(slot, inputsSchema(process), Object.keys(process.example.inputs)));
  put(byId("inputs"), heading, form);
}

export function mountInputs() {
  watch(["draft"], draw);
  watch(["problem"], ({ problem }) => showErrors(form, problem));
}
