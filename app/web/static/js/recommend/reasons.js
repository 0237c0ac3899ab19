// Why this patient's effect is what it is, and how every arm compares.

import { el, table } from "../dom.js";
import { number, outcomeName, percent } from "../format.js";

/**
 * The API's contributions are measured from zero, which for most variables describes nobody.
 * Measured from the trial's average, their sign says which way each one pushes.
 */
export function reasons(answer, stage, scale) {
  if (!answer.contributions.length) {
    return [
      el("p", { class: "hint" }, "This rule does not tailor: every patient gets this answer."),
    ];
  }
  const terms = stage.blip[answer.blip_arm];
  const atMean = (some) => some.reduce((sum, term) => sum + term.estimate * term.center, 0);
  const sides = scale.sides(answer.blip_arm, stage.control);
  const side = (blip) => (blip === 0 ? "neither" : sides[Number(blip > 0)]);
  const average = answer.intercept + atMean(terms);
  const shifts = answer.contributions.map(({ variable, value, contribution }) => ({
    label: `${variable}: ${typeof value === "boolean" ? (value ? "yes" : "no") : value}`,
    shift: contribution - atMean(terms.filter((term) => term.variable === variable)),
  }));
  shifts.sort((a, b) => Math.abs(b.shift) - Math.abs(a.shift));
  const rows = [
    ["Average over the trial", scale.effect(average), side(average)],
    ...shifts.map(({ label, shift }) => [label, scale.change(shift), side(shift)]),
    ["This patient", scale.effect(answer.blip), side(answer.blip)].map((text) => el("b", {}, text)),
  ];
  const headings = [`${answer.blip_arm} against ${stage.control}`, scale.measure, "leans to"];
  return [el("h3", {}, "Why"), table("The reasons", headings, rows)];
}

/** With two arms and no expected outcomes, the interval has said it all. */
export function ranking(answer, stage, scale, spec) {
  const expected = Boolean(answer.expected_note);
  if (answer.arms.length === 2 && !expected) return [];
  const isChance = spec.family === "binary" && !spec.exposure;
  const write = isChance ? percent : (mean) => number(mean, 4);
  const meaning = isChance ? `chance of ${outcomeName(spec)}` : `expected ${spec.outcome}`;
  const last = answer.arms.length + 1;
  // No rank numbers: before a dose, "1." would be read as part of it.
  const rows = [...answer.arms]
    .sort((a, b) => (a.rank ?? last) - (b.rank ?? last))
    .map((arm) => [
      arm.allowed ? arm.arm : `${arm.arm} (not allowed)`,
      arm.arm === stage.control
        ? "control"
        : `${scale.effect(arm.blip)} (${scale.interval(arm.blip_ci)})`,
      ...(expected ? [write(arm.expected)] : []),
    ]);
  const headings = ["arm", `${scale.measure} (95% interval)`, ...(expected ? [meaning] : [])];
  return [
    el("h3", {}, "Every arm, best first"),
    table("Every arm", headings, rows),
    expected && el("p", { class: "hint" }, answer.expected_note),
  ];
}
