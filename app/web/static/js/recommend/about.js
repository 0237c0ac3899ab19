// What a clinician should know of a model before any patient is entered.

import { el } from "../dom.js";
import { counted } from "../format.js";

export function aboutCard(model, stage) {
  const warnings = model.warnings.map(({ message }) => el("p", { class: "notice" }, message));
  return el(
    "div",
    { class: "card" },
    el("h2", {}, "About this rule"),
    el("p", {}, (stage ?? model).rule),
    el("p", {}, model.validation?.summary ?? "This rule was not validated."),
    warnings.length > 0 &&
      el(
        "details",
        { open: "" },
        el("summary", {}, `${counted(warnings.length, "warning")} from the fit`),
        warnings,
      ),
    el(
      "p",
      { class: "hint" },
      `Learned from ${counted((stage ?? model).n_used, "patient")}. `,
      el("a", { href: `#report/${encodeURIComponent(model.id)}` }, "Read the report"),
    ),
  );
}
