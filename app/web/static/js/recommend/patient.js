// A patient's fields, made from the model's schema.

import { el } from "../dom.js";
import { makeField, read } from "../fields.js";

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

/** One field for each tailoring variable. None has a default: a default could go unnoticed. */
export function patientFields({ required, properties }) {
  return required.map((name) => {
    const property = properties[name];
    const choices =
      property.enum?.map((level) => [level, level]) ??
      CHOICES[property["x-indicator"] ? "indicator" : property.type];
    const field = choices ? choiceField(name, choices) : numberField(name, property);
    field.dataset.variable = name;
    return field;
  });
}

export function readPatient(fields) {
  return Object.fromEntries(fields.map((field) => [field.dataset.variable, read(field)]));
}

function choiceField(name, choices) {
  const options = choices.map(([value, text]) => new Option(text, value));
  return makeField("patient", "text", name, el("select", {}, new Option("Choose", ""), options));
}

function numberField(name, { "x-training-range": [low, high] }) {
  // A phone's decimal keypad has no minus sign.
  const input = el("input", { autocomplete: "off", inputmode: low < 0 ? "text" : "decimal" });
  return makeField("patient", "number", name, input, `In the trial: ${low} to ${high}`);
}
