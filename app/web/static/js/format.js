/** A few significant digits, whole from 1,000 up, and a true minus sign. */
export function number(value, significant = 3) {
  const size = Math.abs(value);
  const digits =
    size >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: significant };
  const notation = size >= 1e9 || (size > 0 && size < 1e-4) ? "scientific" : "standard";
  return (value + 0).toLocaleString("en", { ...digits, notation }).replaceAll("-", "−");
}

export function interval([low, high]) {
  return `${number(low)} to ${number(high)}`;
}

/** Rounding never turns "unlikely" into never, or "likely" into always. */
export function percent(chance) {
  if (chance < 0.01) return "under 1%";
  return chance > 0.99 ? "over 99%" : `${Math.round(100 * chance)}%`;
}

/** A risk as a number of patients in 100, with the same care. */
export function inHundred(risk) {
  if (risk < 0.0001) return "under 0.01";
  if (risk > 0.999) return "over 99.9";
  return (100 * risk).toFixed(risk < 0.01 ? 2 : 1);
}

export function counted(count, noun) {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}
