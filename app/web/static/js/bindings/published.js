// The published bindings, and how clinicians take their advice.

import { el, table } from "../dom.js";

const HEADINGS = ["Model", "Card", "Given", "Accepted", "Overridden", "Reasons"];

/** A withdrawn binding is listed too while it has feedback. */
export function publishedCards(bindings, counts, onDelete) {
  const ids = new Set([...bindings.map(({ id }) => id), ...counts.map(({ binding }) => binding)]);
  return [...ids].map((id) => {
    const published = bindings.find((one) => one.id === id);
    const rows = counts.filter(({ binding }) => binding === id).map(row);
    return el(
      "div",
      { class: "card published" },
      el("h2", {}, id),
      published ? about(published, onDelete) : el("p", { class: "hint" }, "Withdrawn."),
      rows.length ? table(`Feedback on ${id}`, HEADINGS, rows) : el("p", {}, "No card given yet."),
    );
  });
}

function about({ id, binding, model }, onDelete) {
  const now = binding.model.includes("@") ? `, now version ${model.version}` : "";
  const remove = el("button", { type: "button", class: "quiet" }, `Withdraw ${id}`);
  let isArmed = false;
  remove.addEventListener("click", () => {
    if (isArmed) onDelete(id);
    remove.textContent = "Press again: clinicians will stop getting its cards";
    isArmed = true;
  });
  return el(
    "p",
    { class: "links" },
    el("span", {}, `${binding.title} · ${binding.model}${now}`),
    el("a", { href: `#bindings/${id}` }, `Edit ${id}`),
    remove,
  );
}

function row({ model, version, verdict, cards, accepted, overridden, override_rate, reasons }) {
  // Only a clear card can be accepted, so any other would always show 100%.
  const hasRate = verdict === "clear" && override_rate !== null;
  const rate = hasRate ? ` (${Math.round(100 * override_rate)}% of those answered)` : "";
  const why = Object.entries(reasons).map(([code, n]) => `${code.replaceAll("-", " ")}: ${n}`);
  return [`${model}:${version}`, verdict, cards, accepted, overridden + rate, why.join(", ")];
}
