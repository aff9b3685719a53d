// Puts each of a problem's errors at the field that its pointer names.

import { el, prose } from "../dom.js";

const controlOf = (field) => field.querySelector(":scope > :is(input, select, textarea, .source)");

/** Those of one field, once it is changed, or of the whole form. */
export function clearErrors(part) {
  for (const old of part.querySelectorAll(".error[data-refusal]")) old.remove();
  for (const control of part.querySelectorAll("[aria-invalid]"))
    control.removeAttribute("aria-invalid");
}

export function showErrors(form, problem) {
  clearErrors(form);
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
