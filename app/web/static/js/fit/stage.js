// The fields of one treatment decision.

import { el } from "../dom.js";
import { connect, find, makeField, offer, read, write } from "../fields.js";

const SOURCES = ["probability", "by_arm", "column", "covariates"];

export class Stage {
  constructor() {
    this.root = document.querySelector("#stage-template").content.firstElementChild.cloneNode(true);
    connect(this.root);
  }

  field(name) {
    return find(this.root, name);
  }

  value(name) {
    return read(this.field(name));
  }

  /** Offer what fits the choices so far. `unknown` names columns not known at this decision. */
  refresh(columns, unknown, isDose) {
    const names = columns.map(({ name }) => name).filter((name) => !unknown.includes(name));
    offer(this.field("treatment"), names);
    const treatment = this.value("treatment");
    const arms = (!isDose && columns.find(({ name }) => name === treatment)?.levels) || [];
    offer(this.field("control"), arms);
    this.field("control").hidden = isDose;
    this.field("control_dose").hidden = !isDose;
    const earlier = names.filter((name) => name !== treatment);
    for (const name of ["covariates", "propensity.covariates", "propensity.column"]) {
      offer(this.field(name), earlier);
    }
    offer(this.field("tailoring"), this.value("covariates"));
    this.field("tailoring").hidden = !this.value("tailor_on");
    const source = this.value("assignment");
    for (const name of SOURCES) this.field(`propensity.${name}`).hidden = name !== source;
    this.#offerChances(source === "by_arm" ? arms : []);
  }

  spec() {
    return {
      treatment: this.value("treatment"),
      control: this.value("control") ?? this.value("control_dose"),
      covariates: this.value("covariates"),
      tailoring: this.value("tailoring"),
      propensity: this.#propensity(),
    };
  }

  /** Take a spec's values. `refresh` brings in the choices that depend on those before. */
  fill(spec, refresh) {
    const [source, given] = Object.entries(spec.propensity ?? {})[0] ?? [];
    write(this.field("treatment"), spec.treatment);
    write(this.field("tailor_on"), spec.tailoring && "chosen");
    write(this.field("assignment"), source);
    refresh();
    write(this.field("control"), spec.control);
    write(this.field("covariates"), spec.covariates);
    if (source) write(this.field(`propensity.${source}`), given);
    refresh();
    write(this.field("tailoring"), spec.tailoring ?? []);
  }

  #propensity() {
    const source = this.value("assignment");
    if (source !== "by_arm") return source && { [source]: this.value(`propensity.${source}`) };
    const chances = this.#chanceFields().map((field) => [field.dataset.arm, read(field)]);
    return { probability: Object.fromEntries(chances) };
  }

  #chanceFields() {
    return [...this.root.querySelectorAll("[data-arm]")];
  }

  #offerChances(arms) {
    const shown = this.#chanceFields().map((field) => field.dataset.arm);
    if (JSON.stringify(shown) === JSON.stringify(arms)) return;
    const fields = arms.map((arm) => {
      const field = makeField("propensity.chance", "number", `Chance of ${arm}`, el("input"));
      field.dataset.arm = arm;
      return field;
    });
    this.field("propensity.by_arm").replaceChildren(...fields);
    connect(this.root);
  }
}
