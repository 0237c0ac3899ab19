// Errors, shown beside the field that they concern.

import { el } from "./dom.js";
import { control, read } from "./fields.js";

export function clearErrors(root) {
  for (const error of root.querySelectorAll(".error")) error.remove();
  for (const input of root.querySelectorAll("[aria-invalid]")) input.ariaInvalid = null;
  for (const problem of root.querySelectorAll(".problem")) problem.replaceChildren();
}

/** Show pairs of a field and its message, and move to the first. */
export function showErrors(faults) {
  for (const [field, message] of faults) {
    const input = control(field);
    let error = field.querySelector(":scope > .error");
    if (!error) {
      error = field.appendChild(el("div", { class: "error full" }));
      if (input?.id) error.id = `${input.id}-error`;
    }
    error.append(el("p", {}, message));
    if (input) input.ariaInvalid = "true";
    field.closest("details")?.setAttribute("open", "");
  }
  if (faults.length) control(faults[0][0])?.focus();
}

/** Show a Problem in `summary`, and each of its places at the field that `locate` finds. */
export function showProblem(problem, summary, locate = () => null) {
  summary.textContent = problem.message;
  // A column may have a place for each of many rows. The problem's own message sums them up.
  const names = new Set((problem.errors ?? []).map(({ field }) => field).filter(Boolean));
  const faults = [];
  for (const name of names) {
    const { row, message } = problem.errors.find(({ field }) => field === name);
    const own = row == null ? message : `${name}, row ${row}: ${message}`;
    const field = locate(name);
    if (field) faults.push([field, names.size === 1 ? problem.message : own]);
  }
  showErrors(faults);
}

/** The faults that need no server: a required field left empty, and text in place of a number. */
export function localFaults(root, isRequired) {
  return [...root.querySelectorAll("[data-kind]")].flatMap((field) => {
    const value = read(field);
    if (Number.isNaN(value)) return [[field, "Enter a number, such as 1234.5, with no commas."]];
    const absent = value === undefined && !field.hidden && isRequired(field);
    return absent ? [[field, "This is needed."]] : [];
  });
}
