// Warnings, most severe first. Those that change what the reader should do stand in the open.

import { el } from "../dom.js";
import { counted } from "../format.js";

/** Whether a warning undermines the answer's figures, so that none should sound sure. */
export function isDoubted({ warnings, unclear_because: causes }) {
  return warnings.some(({ code, severity }) => severity === "high" && causes.includes(code));
}

/** `decisive` lists codes that stand in the open whatever their severity. */
export function warningList(warnings, decisive = []) {
  const leads = ({ severity, code }) => severity === "high" || decisive.includes(code);
  const leading = warnings.filter(leads);
  const rest = warnings.filter((warning) => !leads(warning));
  const summary = counted(rest.length, leading.length ? "more warning" : "warning");
  return [
    ...leading.map(({ message }) => el("p", { class: "notice" }, message)),
    rest.length > 0 &&
      el(
        "details",
        { class: "aside" },
        el("summary", {}, summary),
        rest.map(({ message }) => el("p", {}, message)),
      ),
  ];
}
