// An interval drawn against no difference, which is always in the middle.

import { el, shape } from "../dom.js";

const REACH_PERCENT = 44;

export function intervalFigure(scale, { arm, other, estimate, ci, bootstrap }) {
  const widest = Math.max(...[...ci, ...(bootstrap ?? [])].map(Math.abs)) || 1;
  const x = (blip) => `${50 + (REACH_PERCENT * blip) / widest}%`;
  const span = ([low, high], kind) =>
    shape("line", { class: kind, x1: x(low), x2: x(high), y1: 40, y2: 40 });
  const summary = `${scale.effect(estimate)} (95% interval ${scale.interval(ci)})`;
  const zero = `${scale.neutral} (${scale.effect(0)})`;
  const drawing = shape(
    "svg",
    { role: "img", "aria-label": `${summary}. The dashed line is ${zero}.`, height: 66 },
    shape("line", { class: "axis", x1: 0, x2: "100%", y1: 64, y2: 64 }),
    shape("line", { class: "no-effect", x1: "50%", x2: "50%", y1: 20, y2: 64 }),
    shape("text", { x: "50%", y: 14 }, zero),
    ...(bootstrap ? [span(bootstrap, "resampled")] : []),
    span(ci, "span"),
    shape("circle", { cx: x(estimate), cy: 40, r: 7 }),
  );
  const [left, right] = scale.sides(arm, other);
  return el(
    "figure",
    { class: "interval" },
    el("figcaption", {}, `${arm} against ${other}: ${scale.measure} `, el("b", {}, summary)),
    drawing,
    el(
      "p",
      { class: "sides hint" },
      el("span", {}, `← favours ${left}`),
      el("span", {}, `favours ${right} →`),
    ),
    bootstrap &&
      el("p", { class: "hint" }, `Thin line, from the bootstrap: ${scale.interval(bootstrap)}.`),
  );
}
