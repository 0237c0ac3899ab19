// The analyst's form as a spec.

import { localFaults } from "../errors.js";
import { connect, find, offer, read, write } from "../fields.js";
import { Stage } from "./stage.js";

const REQUIRED = /^(outcome|family|better|treatment|propensity\..*)$/;
const SINGLE_COLUMNS = ["outcome", "exposure", "weights", "cluster"];
const COLUMN_ROLES = [
  ...SINGLE_COLUMNS,
  "treatment",
  "covariates",
  "propensity.column",
  "propensity.covariates",
];
const LABELLED = ["category", "boolean"];

export class SpecForm {
  #columns = [];
  #stages = [];
  #judged;

  constructor(root) {
    this.root = root;
    connect(root);
    // Taken before any stage is added, so these are the spec's top-level fields.
    this.fields = [...root.querySelectorAll("[data-kind]")];
    this.reset();
  }

  value(name) {
    return read(find(this.root, name));
  }

  reset() {
    this.root.reset();
    this.#stages = [];
    this.setStageCount(1);
  }

  setColumns(columns) {
    this.#columns = columns;
    this.refresh();
  }

  get stageCount() {
    return this.#stages.length;
  }

  setStageCount(count) {
    this.#stages = Array.from({ length: count }, (_, index) => this.#stages[index] ?? new Stage());
    this.root.querySelector("#stages").replaceChildren(...this.#stages.map(({ root }) => root));
    this.root.querySelector("#remove-stage").hidden = count === 1;
    for (const [index, stage] of this.#stages.entries()) {
      const legend = stage.root.querySelector("legend");
      legend.textContent = `Stage ${index + 1}`;
      legend.hidden = count === 1;
    }
    this.refresh();
  }

  /** Bring every list of choices in line with the file and with the other choices. */
  refresh() {
    const field = (name) => find(this.root, name);
    const column = (wanted) => this.#columns.find(({ name }) => name === wanted);
    for (const name of SINGLE_COLUMNS)
      offer(
        field(name),
        this.#columns.map(({ name }) => name),
      );
    const outcome = this.value("outcome");
    // Which way is better was said of one outcome. Carried to another, it could reverse the rule.
    if (this.#judged && outcome !== this.#judged) write(field("better"), "");
    this.#judged = outcome;
    field("event").hidden = this.value("family") !== "binary";
    offer(field("event"), column(outcome)?.levels ?? []);

    const unknown = [outcome];
    for (const stage of [...this.#stages].reverse()) {
      stage.refresh(this.#columns, unknown, Boolean(this.value("dose_bins")));
      unknown.push(stage.value("treatment"));
    }
    const ticked = (name) => this.#stages.flatMap((stage) => stage.value(name) ?? []);
    const covariates = [...new Set(ticked("covariates"))];
    const used = new Set(["covariates", "propensity.covariates", "treatment"].flatMap(ticked));
    offer(field("keep"), covariates);
    offer(
      field("splines"),
      covariates.filter((name) => column(name).kind === "number"),
    );
    offer(
      field("categorical"),
      [...used].filter((name) => !LABELLED.includes(column(name).kind)),
    );
  }

  /** The spec, less what is at its default, so that the curl command stays short. */
  spec() {
    const given = this.fields.filter(isChanged).map((field) => [field.dataset.field, read(field)]);
    const stages = this.#stages.map((stage) => stage.spec());
    return { ...Object.fromEntries(given), ...(stages.length > 1 ? { stages } : stages[0]) };
  }

  fill(spec) {
    const stages = spec.stages ?? [spec];
    const writeFields = () => {
      for (const field of this.fields) {
        if (field.dataset.field in spec) write(field, spec[field.dataset.field]);
      }
      this.refresh();
    };
    writeFields();
    this.setStageCount(stages.length);
    stages.forEach((stage, index) => this.#stages[index].fill(stage, () => this.refresh()));
    writeFields(); // Again, for the fields whose choices are the covariates.
  }

  faults() {
    return localFaults(this.root, (field) => REQUIRED.test(field.dataset.field));
  }

  /** The field that an API error means: it names a column, or a path such as stages.1.control. */
  locate(place) {
    const holder = [...this.root.querySelectorAll("[data-kind]")].find((field) => {
      return COLUMN_ROLES.includes(field.dataset.field) && [read(field)].flat().includes(place);
    });
    const [, stage, name] = place.match(/^(?:spec\.)?(?:stages\.(\d+)\.)?([^.]*)/);
    const field = holder ?? find(this.#stages[stage]?.root ?? this.root, name);
    return field?.hidden ? null : field;
  }
}

function isChanged(field) {
  if (field.dataset.kind === "checks") return read(field).length > 0;
  const input = field.querySelector("input");
  if (input) return input.value !== input.defaultValue;
  return !field.querySelector("select").selectedOptions[0]?.defaultSelected;
}
