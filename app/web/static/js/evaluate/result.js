// An evaluation, and the list of a model's evaluations. The report has the plots.

import { el, table } from "../dom.js";
import { counted, interval, number } from "../format.js";
import { warningList } from "../recommend/warnings.js";

const MOST_SHIFTS = 10;

export function evaluationCard(found) {
  const { model, against } = found;
  const leftOut = found.n_unscored ? `, and ${found.n_unscored.toLocaleString("en")} left out` : "";
  const headline = found.established ? "Tailoring helps here" : "A gain is not established here";
  return el(
    "article",
    { class: "card", tabindex: -1, "aria-label": "Evaluation" },
    el("h2", {}, headline),
    el(
      "p",
      { class: "hint" },
      `${label(model)} on ${counted(found.n_used, "patient")}${leftOut} · ${when(found)}`,
    ),
    el("p", {}, found.summary),
    against && el("p", {}, against.summary),
    warningList(found.warnings, ["unscored", "population_shift"]),
    values(found),
    harmValues(found),
    [found, ...found.later_stages].flatMap((stage, index, all) =>
      predictions(stage, all.length > 1 ? `Stage ${index + 1}: predictions` : "Predictions"),
    ),
    Object.entries(found.by).flatMap(([column, groups]) => byGroup(column, groups, against)),
    shift(found),
    el(
      "p",
      { class: "actions" },
      el("a", { class: "button", href: `#report/${model.id}` }, "See the plots in the report"),
    ),
  );
}

/** `open` is called with the id of the one that the reader picks. */
export function evaluationList({ evaluations, total }, open) {
  const rows = evaluations.map((found) => {
    const button = el("button", { type: "button", class: "quiet" }, when(found));
    button.addEventListener("click", () => open(found.id));
    const verdict = found.training_data ? "no: training data" : found.established ? "yes" : "no";
    return [button, found.n_used.toLocaleString("en"), shown(found.gain), verdict];
  });
  const headings = ["Evaluated", "Patients", "Gain from tailoring", "Established"];
  return el(
    "div",
    { class: "card" },
    el("h2", {}, "Evaluations of this version"),
    table("Stored evaluations", headings, rows),
    total > rows.length && el("p", { class: "hint" }, `The newest ${rows.length} of ${total}.`),
  );
}

function values({ value, fixed, gain, burden, against, harms }) {
  const net = harms?.length ? ", net of harms" : burden === null ? "" : ", net of burden";
  const rows = [
    ["Follow the rule", value],
    ...Object.entries(fixed).map(([policy, found]) => [`All: ${policy}`, found]),
    [`Gain from tailoring${net}`, gain],
  ];
  if (against?.difference) {
    rows.push([`Follow ${label(against.model)}`, against.value]);
    rows.push([`Gain over ${label(against.model)}${net}`, against.difference]);
  }
  const cells = rows.map(([policy, found]) => [policy, number(found.estimate), interval(found.ci)]);
  return table("Mean outcomes", ["Policy", "Mean outcome", "95% interval"], cells);
}

function harmValues({ harms, net_benefit: net, net_fixed: fixed }) {
  if (!harms?.length) return null;
  const names = harms.map(({ outcome, weight }) => `${outcome} (weight ${number(weight)})`);
  const rows = [
    ["Follow the rule", ...harms.map(({ value }) => shown(value)), shown(net)],
    ...Object.entries(fixed).map(([arm, own]) => [
      `All: ${arm}`,
      ...harms.map((harm) => shown(harm.fixed[arm])),
      shown(own),
    ]),
  ];
  return table("Harms", ["Policy", ...names, "Net benefit over the control"], rows);
}

function predictions({ calibration, rate }, heading) {
  const checks = calibration && [
    ["Outcome under the control", calibration.baseline],
    ...Object.entries(calibration.benefit).map(([arm, found]) => [`Benefit of ${arm}`, found]),
  ];
  const rows = checks?.map(([what, { predicted, observed, slope }]) => [
    what,
    number(predicted),
    shown(observed),
    shown(slope),
  ]);
  const meaning =
    rate?.autoc.ci[0] > 0
      ? "Patients whom the model ranks higher do gain more."
      : "That does not show that patients whom the model ranks higher gain more.";
  return [
    el("h3", {}, heading),
    rows && table(heading, ["Calibration", "Predicted", "Observed", "Slope (1 is right)"], rows),
    rate && el("p", {}, `The worth of the ranking (RATE) is ${shown(rate.autoc)}. ${meaning}`),
  ];
}

function byGroup(column, groups, against) {
  const headings = [column, "Patients", "Value of the rule", "Gain from tailoring"];
  const rows = Object.entries(groups).map(([name, group]) => [
    name,
    group.n_used.toLocaleString("en"),
    group.value ? shown(group.value) : "too few",
    shown(group.gain),
    ...(against ? [shown(group.against?.difference)] : []),
  ]);
  if (against) headings.push(`Gain over ${label(against.model)}`);
  return [
    el("h3", {}, `By ${column}`),
    el("p", { class: "hint" }, "Among many groups, one will stand out by chance."),
    table(`By ${column}`, headings, rows),
  ];
}

function shift(found) {
  const size = ({ difference }) => Math.abs(difference ?? 0);
  const known = found.shift.filter(({ trial }) => trial !== null).sort((a, b) => size(b) - size(a));
  const stage = (each) => (found.later_stages.length ? `Stage ${each.stage}: ` : "");
  const rows = known
    .slice(0, MOST_SHIFTS)
    .map((each) => [
      `${stage(each)}${each.variable}${each.level === null ? "" : ` = ${each.level}`}`,
      number(each.trial),
      number(each.cohort),
      each.difference === null ? "–" : number(Number(each.difference.toFixed(2))),
    ]);
  const heading = "The largest differences from the trial's patients";
  const headings = ["Mean or share", "Trial", "Here", "Difference in SDs"];
  return rows.length ? [el("h3", {}, heading), table(heading, headings, rows)] : [];
}

function shown(found) {
  return found ? `${number(found.estimate)} (${interval(found.ci)})` : "–";
}

function label({ name, version }) {
  return `${name}:${version}`;
}

function when({ created_at }) {
  return `${created_at.slice(0, 16).replace("T", " ")} UTC`;
}
