// Calls to the public API. Paths are relative, so the page works behind a proxy's prefix.

import { askForKey, currentKey } from "./key.js";
import { renew } from "./sign-in.js";

/** A refusal, in the shape of the API's problem documents. Status 0 means no answer came. */
export class Problem extends Error {
  constructor({ detail, errors, status = 0 }) {
    super(detail);
    this.errors = errors ?? [];
    this.status = status;
  }
}

/** The response to a request that succeeded; otherwise throws a Problem. */
export async function request(path, { headers, ...options } = {}) {
  let mayRenew = true;
  for (;;) {
    const key = currentKey();
    const authorization = key ? { Authorization: `Bearer ${key}` } : {};
    const response = await send(path, { ...options, headers: { ...headers, ...authorization } });
    if (response.ok) return response;
    const problem = await readProblem(response);
    if (response.status === 401 && mayRenew && (await renew(key))) {
      mayRenew = false;
      continue;
    }
    const wantsKey = response.status === 401 || (response.status === 403 && key);
    if (!wantsKey || !(await askForKey(key ? problem.message : ""))) throw problem;
  }
}

export async function json(path, options) {
  return (await request(path, options)).json();
}

export function modelPath(ref) {
  return `models/${encodeURIComponent(ref)}`;
}

async function send(path, options) {
  try {
    return await fetch(path, { cache: "no-store", ...options });
  } catch {
    // Browsers refuse to send a file that has changed on disk since it was chosen.
    const remedy = options.body instanceof FormData ? " If the file changed, choose it again." : "";
    throw new Problem({ detail: `The service could not be reached. Try again.${remedy}` });
  }
}

async function readProblem(response) {
  const body = await response.json().catch(() => ({}));
  const detail = body.detail ?? `The service answered ${response.status}. Try again.`;
  return new Problem({ detail, errors: body.errors, status: response.status });
}
