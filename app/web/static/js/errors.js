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
  const faults = [];
  for (const { field: name, row, message } of problem.errors ?? []) {
    const text = row == null || message === problem.message ? message : `Row ${row}: ${message}`;
    const field = name ? locate(name) : null;
    if (field) faults.push([field, text]);
    else if (message !== problem.message) summary.append(el("br"), name ? `${name}: ${text}` : text);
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
