// Puts each of a problem's errors at the field that its pointer names.

import { el, prose } from "../dom.js";

const controlOf = (field) => field.querySelector(":scope > :is(input, select, textarea, .source)");

export function showErrors(form, problem) {
  for (const old of form.querySelectorAll(".error[data-refusal]")) old.remove();
  for (const control of form.querySelectorAll("[aria-invalid]"))
    control.removeAttribute("aria-invalid");
  if (!problem) return;
  const fields = [...form.querySelectorAll("[data-pointer]")];
  const errors = problem.errors.length
    ? problem.errors
    : [{ pointer: "", message: problem.message }];
  for (const { pointer, message } of errors) {
    const note = el("p", { class: "error", role: "alert", "data-refusal": true }, prose(message));
    // Fields come outermost first, so the last match is the closest.
    const field = fields.findLast(({ dataset }) => `${pointer}/`.startsWith(`${dataset.pointer}/`));
    const control = field && controlOf(field);
    control?.setAttribute("aria-invalid", "true");
    if (control) control.after(note);
    else (field ?? form).prepend(note);
    for (const fold of form.querySelectorAll("details")) fold.open ||= fold.contains(note);
  }
  const first = form.querySelector(".error[data-refusal]");
  form.querySelector("[aria-invalid]")?.focus({ preventScroll: true });
  first.scrollIntoView({ block: "center" });
}
