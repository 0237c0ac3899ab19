// The binding's `harm_weights`: a field for each of the model's harms.

import { read, write } from "../fields.js";
import { textField } from "./source.js";

/** `saved` names the harms in any letter case. */
export function weightFields(harms = [], saved) {
  const named = new Map(Object.entries(saved ?? {}).map(([name, own]) => [name.toLowerCase(), own]));
  return harms.map(({ outcome, weight }) => {
    const hint = `By default, the model's: ${weight}.`;
    const field = textField("harm_weights", `Weight of ${outcome}`, hint, "number");
    field.dataset.outcome = outcome;
    write(field, named.get(outcome.toLowerCase()));
    return field;
  });
}

export function readWeights(fields) {
  const given = fields.filter((field) => read(field) !== undefined);
  if (!given.length) return undefined;
  return Object.fromEntries(given.map((field) => [field.dataset.outcome, read(field)]));
}
