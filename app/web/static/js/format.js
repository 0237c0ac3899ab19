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
  if (chance < 0.001) return "under 0.1%";
  return chance > 0.999 ? "over 99.9%" : `${(100 * chance).toFixed(1)}%`;
}

export function outcomeName({ outcome, event }) {
  return event == null ? outcome : `${outcome} = ${event}`;
}

export function counted(count, noun) {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}
