// The binding's `min_benefit`: a field for each arm after the control.

import { read, write } from "../fields.js";
import { textField } from "./source.js";

const HINT = "In the outcome's units: 0.02 for two points of risk. By default, the model's.";

/** `saved` is one number for every arm, or an object that names the arms in any letter case. */
export function minimumFields(arms, saved) {
  const named = Object.entries(saved ?? {}).map(([arm, gain]) => [arm.toLowerCase(), gain]);
  return arms.slice(1).map((arm) => {
    const field = textField("min_benefit", `Least worthwhile benefit of ${arm}`, HINT, "number");
    field.dataset.arm = arm;
    write(field, typeof saved === "number" ? saved : new Map(named).get(arm.toLowerCase()));
    return field;
  });
}

/** Undefined if none is given. If only some are, the service says which are lacking. */
export function readMinimums(fields) {
  const gains = fields.map(read);
  if (new Set(gains).size <= 1) return gains[0];
  return Object.fromEntries(fields.map((field, at) => [field.dataset.arm, gains[at]]));
}
