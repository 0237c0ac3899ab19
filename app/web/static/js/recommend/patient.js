// A patient's fields, made from the model's schema.

import { el } from "../dom.js";
import { control, makeField, read } from "../fields.js";

const CHOICES = {
  boolean: [
    ["true", "Yes"],
    ["false", "No"],
  ],
  indicator: [
    ["1", "1 (yes)"],
    ["0", "0 (no)"],
  ],
};

/** The tailoring variables. None has a default, which could go unnoticed. */
export function requiredFields({ required, properties }, mayBeUnknown) {
  const fields = required.map((name) => variableField(name, properties[name], "Choose"));
  if (mayBeUnknown) fields.forEach(offerUnknown);
  return fields;
}

/** The model's other covariates, starting with those that predict a harm or the outcome. */
export function optionalFields({ required, properties, "x-risk-variables": predictors, ...schema }) {
  const ofHarms = (schema["x-harms"] ?? []).flatMap(({ variables }) => variables);
  return [...new Set([...ofHarms, ...predictors, ...Object.keys(properties)])]
    .filter((name) => !required.includes(name))
    .map((name) => variableField(name, properties[name], "Not given"));
}

export function isUnknown(field) {
  return control(field).disabled;
}

export function readPatient(fields) {
  return Object.fromEntries(fields.map((field) => [field.dataset.variable, read(field)]));
}

function variableField(name, property, blank) {
  const choices =
    property.enum?.map((level) => [level, level]) ??
    CHOICES[property["x-indicator"] ? "indicator" : property.type];
  const field = choices ? choiceField(name, choices, blank) : numberField(name, property);
  field.dataset.variable = name;
  return field;
}

function offerUnknown(field) {
  const input = control(field);
  const attributes = { "aria-label": `${field.dataset.variable} unknown`, "aria-pressed": false };
  const button = el("button", { type: "button", class: "unknown", ...attributes }, "Unknown");
  button.addEventListener("click", () => {
    button.ariaPressed = input.disabled = !input.disabled;
    input.value = "";
    button.dispatchEvent(new Event("input", { bubbles: true }));
  });
  input.after(button);
}

function choiceField(name, choices, blank) {
  const options = choices.map(([value, text]) => new Option(text, value));
  return makeField("patient", "text", name, el("select", {}, new Option(blank, ""), options));
}

function numberField(name, { "x-training-range": [low, high] }) {
  // A phone's decimal keypad has no minus sign.
  const input = el("input", { autocomplete: "off", inputmode: low < 0 ? "text" : "decimal" });
  return makeField("patient", "number", name, input, `In the trial: ${low} to ${high}`);
}
