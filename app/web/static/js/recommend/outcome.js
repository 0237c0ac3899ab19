// Amounts of a model's outcome, as a clinician would say them. A risk is counted in 100 patients.

import { inHundred, number } from "../format.js";

/** More utility is better, whichever way the levels run. */
export function meanBetter({ better, utilities }) {
  return utilities ? "higher" : better;
}

export class Outcome {
  constructor(spec, { is_risk, mean }) {
    this.name = mean;
    this.isRisk = is_risk;
    /** Whether a benefit is a net chance of doing better, and a mean says little. */
    this.isRanked = Boolean(spec.levels && !spec.utilities);
    this.column = spec.outcome;
    this.better = meanBetter(spec);
    /** What one unit of the outcome is on the page. */
    this.factor = is_risk ? 100 : 1;
  }

  /** A mean outcome. */
  amount(mean) {
    return this.isRisk ? `${inHundred(mean)} in 100` : number(mean, 4);
  }

  /** A mean outcome's 95% interval. */
  interval(ends) {
    return ends.map((end) => (this.isRisk ? inHundred(end) : number(end, 4))).join(" to ");
  }

  /** An amount that the user chose, so it is not rounded. */
  size(gain) {
    return `${number(this.factor * gain, 12)}${this.isRisk ? " in 100" : ""}`;
  }

  /** A benefit, which is positive when it is for the better, as the way that the outcome moves. */
  change(benefit) {
    const rises = benefit > 0 === (this.better === "higher");
    const [down, up] = this.isRisk ? ["fewer", "more"] : ["lower", "higher"];
    return `${this.distance(benefit)} ${rises ? up : down}`;
  }

  /** A benefit without its direction. */
  distance(benefit) {
    return (this.isRisk ? inHundred : number)(Math.abs(benefit));
  }
}
