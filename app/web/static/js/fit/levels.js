// The order of a graded outcome's levels. The file's own order is a sort, so it is never assumed.

import { el } from "../dom.js";
import { control, find, read, toNumber } from "../fields.js";

export function refreshLevels(root, isGraded, values) {
  const [field, utilities] = ["levels", "utilities"].map((name) => find(root, name));
  field.hidden = utilities.hidden = !isGraded;
  const listed = read(field) ?? [];
  offerValues(
    field,
    values.filter((value) => !listed.includes(value)),
  );
  const ends = { lower: listed[0], higher: listed.at(-1) };
  for (const option of control(find(root, "better")).options) {
    const best = listed.length > 1 && ends[option.value];
    if (option.value) option.text = best ? `${option.value}: ${best} is best` : option.value;
  }
}

/** Text is left for the service to refuse. */
export function asUtilities(texts) {
  return texts?.map((text) => (Number.isNaN(toNumber(text)) ? text : toNumber(text)));
}

/** A button for each value that is not yet listed, which puts it next. */
function offerValues(field, values) {
  const holder = field.querySelector(".unlisted") ?? field.appendChild(el("p", { class: "unlisted" }));
  if (holder.dataset.values === JSON.stringify(values)) return; // Or a click would lose its button.
  holder.dataset.values = JSON.stringify(values);
  const input = control(field);
  const buttons = values.map((value) => {
    const button = el("button", { type: "button", "aria-label": `Add ${value}` }, value);
    button.addEventListener("click", () => {
      input.value = [...(read(field) ?? []), value].join("; ");
      input.dispatchEvent(new Event("input", { bubbles: true }));
      (holder.querySelector("button") ?? input).focus();
    });
    return button;
  });
  holder.replaceChildren(...buttons);
}
