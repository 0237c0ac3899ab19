// The fields that say how a file becomes one row for each patient.

import { find, offer, read, write } from "../fields.js";
import { connectPairs, offerNames, readPairs, writePairs } from "./pairs.js";

const OF_ANY_FILE = ["sheet", "decimal", "encoding"];
const SINGLE = ["id", "frequency", "independent_rows"];
const WITH_ID = ["outcome_where", "baseline_where"];
const BY_COLUMN = ["missing_values", "blank_means", "not_missing", "where", ...WITH_ID];

export class Reading {
  #names = [];

  constructor(root) {
    this.root = root;
    for (const name of BY_COLUMN) connectPairs(this.#pairs(name));
  }

  setColumns(names) {
    this.#names = names;
    for (const name of BY_COLUMN) offerNames(this.#pairs(name), names);
    for (const name of ["id", "frequency"]) offer(find(this.root, name), names);
  }

  refresh() {
    for (const name of WITH_ID) this.#pairs(name).hidden = !read(find(this.root, "id"));
  }

  /** Forget what was said of one file's columns. */
  clear() {
    for (const name of [...SINGLE, ...BY_COLUMN]) this.set(name, undefined);
  }

  has(name) {
    return [...SINGLE, ...BY_COLUMN].includes(name);
  }

  get(name) {
    return BY_COLUMN.includes(name) ? readPairs(this.#pairs(name)) : read(find(this.root, name));
  }

  set(name, value) {
    if (name === "missing_values") value = this.#withoutCommonCodes(value);
    if (BY_COLUMN.includes(name)) writePairs(this.#pairs(name), value);
    else write(find(this.root, name), value);
    this.refresh();
  }

  /** As the spec and `/columns` take them. */
  options() {
    const given = [...OF_ANY_FILE, ...SINGLE, ...BY_COLUMN].map((name) => [name, this.get(name)]);
    const options = Object.fromEntries(given);
    options.blank_means &&= mapValues(options.blank_means, (values) => values.join("; "));
    options.missing_values = this.#codes();
    return options;
  }

  /** The spec takes codes for every column or by column, so with both the first go in each. */
  #codes() {
    const [common, own] = [this.#commonCodes(), this.get("missing_values")];
    if (!common || !own) return common ?? own;
    const codes = new Map(Object.entries(own));
    return Object.fromEntries(this.#names.map((n) => [n, [...common, ...(codes.get(n) ?? [])]]));
  }

  #withoutCommonCodes(codes) {
    const common = this.#commonCodes() ?? [];
    const own = mapValues(codes ?? {}, (list) => list.filter((c) => !common.includes(String(c))));
    return Object.fromEntries(Object.entries(own).filter(([, list]) => list.length));
  }

  #commonCodes() {
    return read(find(this.root, "missing_values"));
  }

  #pairs(name) {
    return find(this.root, name === "missing_values" ? "missing_values.by_column" : name);
  }
}

function mapValues(object, change) {
  return Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value)]));
}
