// A fit or an evaluation, sent as a job and followed to its end.

import { json, Problem, request } from "../api.js";

// Often at first, so that a small job's end is seen at once.
const [FIRST_POLL_MS, SLOWEST_POLL_MS] = [50, 300];

/** Resolves to the model's id, or to null if the fit was cancelled through `signal`. */
export function runFit(file, spec, signal, onProgress) {
  return runJob("fit", fitBody(file, spec), signal, onProgress);
}

export function fitBody(file, spec) {
  const body = new FormData();
  body.append("spec", JSON.stringify(spec));
  body.append("file", file);
  return body;
}

/** Post a form. Resolves to the id of what the job made, or to null if it was cancelled. */
export async function runJob(route, body, signal, onProgress) {
  // The upload is never aborted: the job might exist already, with no id known to cancel it by.
  let job = await json(route, { method: "POST", body, headers: { Prefer: "respond-async" } });
  const path = `jobs/${encodeURIComponent(job.id)}`;
  let pause = FIRST_POLL_MS;
  while (job.status === "queued" || job.status === "running") {
    if (signal.aborted) await request(path, { method: "DELETE" }).catch(unlessFinished);
    else onProgress(job);
    await new Promise((resolve) => setTimeout(resolve, pause));
    pause = Math.min(1.1 * pause, SLOWEST_POLL_MS);
    job = await json(path).catch((problem) => waitOut(problem, job, signal));
  }
  if (job.status === "failed") throw new Problem(job.error);
  return job.status === "succeeded" ? job.result : null;
}

function unlessFinished(problem) {
  if (problem.status !== 409) throw problem;
}

/** A job outlives a restart of the service, so an outage is no reason to stop following it. */
function waitOut(problem, job, signal) {
  if (signal.aborted || ![0, 502, 503, 504].includes(problem.status)) throw problem;
  return { ...job, step: "waiting for the service" };
}
