// What the service noticed in a file, with a button for each remedy.

import { el } from "../dom.js";

const SHOWN_AT_FIRST = 6;
const SEVERITIES = ["high", "medium", "low"];

/** As a warning, if the file has more than the one that was read. */
export function otherSheets([first, ...others]) {
  const remedies = others.map((sheet) => ({ label: `Read ${sheet}`, spec: { sheet } }));
  const summary = `The file holds several tables. These are the columns of ${first}.`;
  return others.length ? [{ summary, remedies, severity: "high" }] : [];
}

export class Noticed {
  #accepted = [];

  /** `reread` reads the file again once the form has changed. */
  constructor(root, form, reread) {
    Object.assign(this, { root, form, reread });
  }

  /** Take back every remedy: they were for another file. */
  clear() {
    while (this.#accepted.length) this.#accepted.pop().undo();
    this.show([]);
  }

  show(warnings) {
    const open = warnings
      .filter(({ remedies }) => !remedies.some(({ spec }) => this.form.holds(spec)))
      .sort((a, b) => SEVERITIES.indexOf(a.severity) - SEVERITIES.indexOf(b.severity))
      .map((warning) => this.#notice(warning));
    const rest = open.splice(SHOWN_AT_FIRST);
    if (rest.length) open.push(el("details", {}, el("summary", {}, `${rest.length} more`), rest));
    this.root.replaceChildren(...this.#accepted.map((done) => this.#done(done)), ...open);
  }

  #notice({ summary, message, remedies }) {
    const buttons = remedies.map((remedy) =>
      this.#button(remedy.label, {}, () => {
        this.#accepted.push({ label: remedy.label, undo: this.form.apply(remedy.spec) });
      }),
    );
    const actions = buttons.length > 0 && el("p", { class: "actions" }, buttons);
    return el("div", { class: "notice" }, el("p", {}, actions ? summary : message), actions);
  }

  #done(done) {
    const attributes = { class: "quiet", "aria-label": `Undo: ${done.label}` };
    const undo = this.#button("Undo", attributes, () => {
      this.#accepted = this.#accepted.filter((other) => other !== done);
      done.undo();
    });
    return el("p", { class: "accepted" }, `${done.label}. `, undo);
  }

  #button(text, attributes, act) {
    const button = el("button", { type: "button", ...attributes }, text);
    button.addEventListener("click", () => {
      act();
      this.root.focus();
      this.show([]);
      this.reread();
    });
    return button;
  }
}
