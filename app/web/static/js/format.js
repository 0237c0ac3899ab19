/** Three significant digits, whole from 1,000 up, and a true minus sign. */
export function number(value) {
  const size = Math.abs(value);
  const digits = size >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 };
  const notation = size >= 1e9 || (size > 0 && size < 1e-4) ? "scientific" : "standard";
  return (value + 0).toLocaleString("en", { ...digits, notation }).replaceAll("-", "−");
}

export function interval([low, high]) {
  return `${number(low)} to ${number(high)}`;
}

export function counted(count, noun) {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}
