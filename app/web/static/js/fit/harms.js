// The harms of a spec. Each has a copy of the outcome's own fields, and a weight.

import { el } from "../dom.js";
import { connect, find, makeField, offer, read, write } from "../fields.js";
import { refreshOutcome, withOutcome } from "./outcome.js";

const MOST_HARMS = 5;
const WEIGHT_HINT =
  "The units of the main outcome that one unit of this harm costs. If both are events, 2 makes this one twice as bad.";

export class Harms {
  /** Made before the form is connected, while the outcome's fields are blank and have no ids. */
  constructor(root) {
    this.blank = find(root, "outcome").closest(".grid").cloneNode(true);
    this.list = root.querySelector("#harms");
    this.button = root.querySelector("#add-harm");
    this.button.addEventListener("click", () => {
      const harm = this.#add();
      this.#changed();
      harm.querySelector("select").focus();
    });
  }

  get all() {
    return [...this.list.children];
  }

  reset() {
    this.list.replaceChildren();
  }

  refresh(columns) {
    const names = columns.map(({ name }) => name);
    for (const [index, harm] of this.all.entries()) {
      harm.querySelector("legend").textContent = `Harm ${index + 1}`;
      for (const name of ["outcome", "harm.exposure"]) offer(find(harm, name), names);
      refreshOutcome(harm, columns);
      find(harm, "harm.exposure").hidden = read(find(harm, "family")) !== "count";
    }
    this.button.hidden = this.all.length >= MOST_HARMS;
  }

  /** The columns that are measured after treatment. */
  columns() {
    const fields = ["outcome", "status", "entry", "origin", "harm.exposure"];
    return this.all.flatMap((harm) => fields.map((name) => read(find(harm, name))));
  }

  /** `given` makes an object of those fields that are not at their defaults. */
  spec(given) {
    const harms = this.all.map((harm) => {
      const { "harm.exposure": exposure, ...own } = given([...harm.querySelectorAll("[data-kind]")]);
      return { ...withOutcome(own), exposure };
    });
    return harms.length ? harms : undefined;
  }

  #add() {
    const grid = this.blank.cloneNode(true);
    const exposure = el("select", {}, new Option("None", ""));
    find(grid, "better").after(
      makeField("weight", "number", "Weight", el("input", { autocomplete: "off" }), WEIGHT_HINT),
      makeField("harm.exposure", "text", "Time at risk", exposure),
    );
    write(find(grid, "better"), "lower");
    const remove = el("button", { type: "button" }, "Remove this harm");
    const harm = el("fieldset", { class: "harm" }, el("legend"), grid, el("p", {}, remove));
    remove.addEventListener("click", () => {
      harm.remove();
      this.#changed();
      this.button.focus();
    });
    this.list.append(harm);
    connect(harm);
    return harm;
  }

  #changed() {
    this.button.dispatchEvent(new Event("input", { bubbles: true }));
  }
}
