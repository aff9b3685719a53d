// The question being worked on: where it comes from, and edits made outside the form.

import { get, getOnce, path, remove, send } from "./api.js";
import { current, state, update } from "./state.js";

export async function makeDraft(id, inputs, scenario) {
  const [process, { examples }] = await Promise.all([
    getOnce(path`processes/${id}`),
    getOnce("examples"),
  ]);
  const question = examples.find((example) => example.process === id)?.question ?? process.title;
  return { process, question, inputs, scenario };
}

function open(draft) {
  update({
    draft,
    tab: "inputs",
    problem: null,
    solving: null,
    run: null,
    spotlight: null,
    picked: null,
  });
}

export const openDraft = async (id, inputs) => open(await makeDraft(id, inputs));

/** A first plan should not keep its planner waiting for the last of its proof. */
export const FIRST_PLAN = { gap: 0.02 };

/** An empty form, set to the detection model that the process's own example uses. */
export async function openBlank(id) {
  const draft = await makeDraft(id, {});
  const model = draft.process.example.inputs.detection?.model;
  open({
    ...draft,
    inputs: model ? { detection: { model } } : id === "camera-plan" ? { ...FIRST_PLAN } : {},
  });
}

export async function openExample(id) {
  await openDraft(id, (await get(path`examples/${id}`)).inputs);
}

export async function openScenario(id) {
  const scenario = await get(path`scenarios/${id}`);
  open(await makeDraft(scenario.process, scenario.inputs, scenario));
}

/** Saving under the open scenario's own name replaces it. */
export async function saveScenario(name) {
  const draft = current("draft");
  const body = { name, process: draft.process.id, inputs: draft.inputs };
  const saved = await (draft.scenario && draft.scenario.name === name
    ? send(
        path`scenarios/${draft.scenario.id}`,
        { ...body, description: draft.scenario.description },
        "PUT",
      )
    : send("scenarios", body));
  update({ draft: { ...draft, scenario: { ...saved, inputs: body.inputs } }, problem: null });
}

export async function deleteScenario(id) {
  await remove(path`scenarios/${id}`);
  const { draft } = state;
  if (draft && draft.scenario?.id === id) update({ draft: { ...draft, scenario: undefined } });
}

export const MARK_INPUTS = ["fixed_sites", "forbidden_sites"];

/** Which of `MARK_INPUTS` names the site, if either. */
export const markOf = (id) =>
  MARK_INPUTS.find((name) => current("draft").inputs[name]?.includes(id));

/** Pins or bans a site; with no `mark`, frees it. */
export function markSite(id, mark) {
  const draft = current("draft");
  const inputs = { ...draft.inputs };
  for (const name of MARK_INPUTS) {
    inputs[name] = (inputs[name] ?? [])
      .filter((other) => other !== id)
      .concat(name === mark ? [id] : []);
    if (!inputs[name].length) delete inputs[name];
  }
  update({ draft: { ...draft, inputs } });
}
