// A field that gives values by name, such as {"visit": ["4"]}: a line for each name.

import { el } from "../dom.js";

const NAMES = new WeakMap();

export function connectPairs(field) {
  NAMES.set(field, []);
  field.querySelector(".add").addEventListener("click", () => {
    addLine(field, "", []).querySelector("select").focus();
  });
}

export function offerNames(field, names) {
  NAMES.set(field, names);
}

/** A list of values for each name. Undefined if no line is complete. */
export function readPairs(field) {
  const found = new Map();
  for (const line of field.hidden ? [] : field.querySelectorAll(".pair")) {
    const [{ value: name }, input] = line.querySelectorAll("select, input");
    // A value that was written here may itself hold a semicolon, or be empty.
    const untouched = input.value === input.defaultValue;
    const values = untouched ? JSON.parse(input.dataset.values) : split(input.value);
    if (name && values.length) found.set(name, [...(found.get(name) ?? []), ...values]);
  }
  return found.size ? Object.fromEntries(found) : undefined;
}

export function writePairs(field, pairs) {
  field.querySelector(".pairs").replaceChildren();
  for (const [name, values] of Object.entries(pairs ?? {})) {
    addLine(field, name, [values].flat().map(String));
  }
}

function split(text) {
  return text
    .split(";")
    .map((item) => item.trim())
    .filter(Boolean);
}

function addLine(field, name, values) {
  const { key, value } = field.dataset;
  const options = NAMES.get(field).map((each) => new Option(each, each));
  const select = el("select", { "aria-label": key }, new Option(key, ""), options);
  select.value = name;
  const input = el("input", {
    "aria-label": value,
    placeholder: value,
    autocomplete: "off",
    value: values.join("; "),
    "data-values": JSON.stringify(values),
  });
  const remove = el("button", { type: "button" }, "Remove");
  const line = el("div", { class: "pair" }, select, input, remove);
  remove.addEventListener("click", () => {
    line.remove();
    const add = field.querySelector(".add");
    add.focus();
    for (const type of ["input", "change"]) add.dispatchEvent(new Event(type, { bubbles: true }));
  });
  field.querySelector(".pairs").append(line);
  return line;
}
