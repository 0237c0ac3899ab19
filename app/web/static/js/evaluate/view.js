// The analyst's second journey: a stored rule, a file of new patients, and a verdict.

import { json, modelPath } from "../api.js";
import { Latest } from "../dom.js";
import { clearErrors, showErrors, showProblem } from "../errors.js";
import { offer, read, write } from "../fields.js";
import { describeFile } from "../fit/columns.js";
import { runJob } from "../fit/job.js";
import { counted } from "../format.js";
import { CohortForm } from "./form.js";
import { evaluationCard, evaluationList } from "./result.js";

const MOST_MODELS = 1000;
const root = document.querySelector("#evaluate-form");
const part = (selector) => root.querySelector(selector);
const form = new CohortForm(root);
const result = document.querySelector("#evaluation");
const list = document.querySelector("#evaluation-list");
const [loading, reading, opening] = [new Latest(), new Latest(), new Latest()];
let live = [];
let models = [];
let running = null;

/** `ref` may be an alias. It is resolved once, so all that is shown is of one version. */
export function show(ref) {
  return attempt(loading, async (signal) => {
    const page = await json(`models?limit=${MOST_MODELS}`, { signal });
    live = page.models.filter(({ retired }) => !retired);
    const named = ref && (await json(modelPath(ref), { signal }));
    if (named && !live.some(({ id }) => id === named.id)) live.unshift(named);
    offer(form.field("model"), live.map(choice));
    if (named || live.length === 1) write(form.field("model"), (named || live[0]).id);
    await loadModels(signal);
  });
}

function choice({ id, name, version, aliases = [] }) {
  return [id, [`${name}, version ${version}`, ...aliases.map((alias) => `@${alias}`)].join(" ")];
}

/** Run `task` in place of the last one of its kind, and show its failure. */
async function attempt(latest, task) {
  const signal = latest.renew();
  clearErrors(root);
  try {
    await task(signal);
  } catch (problem) {
    if (!signal.aborted) showProblem(problem, part(".problem"), (place) => form.locate(place));
  }
}

async function loadModels(signal) {
  const id = read(form.field("model"));
  if (id !== models[0]?.id) {
    opening.renew();
    result.replaceChildren();
    list.replaceChildren();
  }
  offer(form.field("against"), live.filter((model) => model.id !== id).map(choice));
  const ids = id ? [id, read(form.field("against"))].filter(Boolean) : [];
  models = await Promise.all(ids.map((each) => json(modelPath(each), { signal })));
  form.matchColumns(models);
  if (id) await listEvaluations(id, signal);
}

async function listEvaluations(id, signal) {
  const page = await json(`${modelPath(id)}/evaluations`, { signal });
  const pick = (found) => attempt(opening, (signal) => open(id, found, signal));
  list.replaceChildren(...(page.total ? [evaluationList(page, pick)] : []));
}

async function open(id, evaluation, signal) {
  const path = `${modelPath(id)}/evaluations/${encodeURIComponent(evaluation)}`;
  result.replaceChildren(evaluationCard(await json(path, { signal })));
  result.firstChild.focus({ preventScroll: true });
  result.scrollIntoView();
}

async function readColumns(signal) {
  const status = part("#cohort-status");
  form.setColumns([]);
  status.textContent = form.file ? `Reading ${form.file.name}…` : "";
  if (!form.file) return;
  const { n_rows, columns } = await describeFile(form.file, form.readOptions(), signal).finally(
    () => signal.aborted || status.replaceChildren(),
  );
  status.textContent = `${counted(n_rows, "row")}, ${counted(columns.length, "column")}.`;
  form.setColumns(columns);
  form.matchColumns(models);
}

async function evaluate() {
  const faults = form.faults();
  if (faults.length) return showErrors(faults);
  const id = read(form.field("model"));
  setRunning(new AbortController());
  showProgress({ step: "sending the file" });
  const path = `${modelPath(id)}/evaluate`;
  const made = await runJob(path, form.body(), running.signal, showProgress).finally(() =>
    setRunning(null),
  );
  part("#evaluate-status").textContent = made
    ? "The evaluation is stored."
    : "The evaluation was cancelled. Nothing was stored.";
  if (!made || id !== read(form.field("model"))) return;
  await attempt(opening, (signal) =>
    Promise.all([open(id, made, signal), listEvaluations(id, signal)]),
  );
}

function setRunning(controller) {
  running = controller;
  if (document.activeElement === part("#cancel-evaluation")) part("#evaluate-button").focus();
  part("#evaluate-button").ariaDisabled = String(Boolean(running));
  part("#cancel-evaluation").hidden = part("#evaluate-progress").hidden = !running;
  part("#evaluate-status").replaceChildren();
}

function showProgress({ status, progress, step }) {
  if (progress) part("#evaluate-progress").value = progress;
  else part("#evaluate-progress").removeAttribute("value");
  const text = status === "queued" ? "Waiting for a worker…" : `Evaluating: ${step}…`;
  // Writing the same text again would make a screen reader repeat it.
  if (part("#evaluate-status").textContent !== text) part("#evaluate-status").textContent = text;
}

form.field("model").addEventListener("change", () => {
  const id = read(form.field("model"));
  history.replaceState(null, "", id ? `#evaluate/${encodeURIComponent(id)}` : "#evaluate");
  attempt(loading, loadModels);
});
form.field("against").addEventListener("change", () => attempt(loading, loadModels));
for (const field of [form.field("file"), part("#cohort-reading")]) {
  field.addEventListener("change", () => attempt(reading, readColumns));
}
part("#cancel-evaluation").addEventListener("click", () => running.abort());
root.addEventListener("input", ({ target }) => {
  clearErrors(target.closest(".field"));
  form.refresh();
});
root.addEventListener("submit", (event) => {
  event.preventDefault();
  // Nothing takes the place of a job: only its own button cancels it.
  if (!running) attempt(new Latest(), evaluate);
});
