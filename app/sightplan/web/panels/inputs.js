// The form for the draft.

import { byId, controlsIn, el, prose, put } from "../dom.js";
import { clearErrors, showErrors } from "../form/errors.js";
import { fields } from "../form/fields.js";
import { LAYOUTS } from "../form/layouts.js";
import { inputsSchema } from "../form/schema.js";
import { update, watch } from "../state.js";
import { solveNow } from "./tabs.js";

const form = el("div", {
  oninput: ({ target }) => clearErrors(target.closest(".field")),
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
    !LAYOUTS[process.id] && el("p", { class: "hint" }, prose(process.description)),
  );
  const layout = LAYOUTS[process.id];
  put(
    form,
    fields(
      slot,
      inputsSchema(process, layout),
      Object.keys(layout ?? process.example.inputs),
      Boolean(layout),
    ),
  );
  put(byId("inputs"), heading, form);
}

export function mountInputs() {
  watch(["draft"], draw);
  watch(["edited"], ({ edited }) => {
    const field = controlsIn(form, "[data-pointer]").find(
      ({ dataset }) => dataset.pointer === edited,
    );
    if (field) clearErrors(field);
  });
  watch(["problem"], ({ problem }) => showErrors(form, problem));
}
