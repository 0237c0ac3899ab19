// OpenID Connect, by authorisation code with PKCE. Tokens are kept until the tab is closed.

const SESSION = "pdr-session";
const ATTEMPT = "pdr-sign-in";
const HERE = location.origin + location.pathname;
let renewing = null;

/** `{access_token, refresh_token, id_token}`, or null if nobody is signed in. */
export function session() {
  return JSON.parse(sessionStorage.getItem(SESSION));
}

export function forgetSession() {
  sessionStorage.removeItem(SESSION);
}

/** For display only: the service checks the access token, and trusts nothing that is read here. */
export function signedInName() {
  try {
    const payload = session().id_token.split(".")[1].replaceAll("-", "+").replaceAll("_", "/");
    const bytes = Uint8Array.from(atob(payload), (character) => character.charCodeAt(0));
    const claims = JSON.parse(new TextDecoder().decode(bytes));
    return claims.name ?? claims.preferred_username ?? claims.sub;
  } catch {
    return "";
  }
}

/** Leave for the provider, which sends the browser back to `finishSignIn`. */
export async function signIn() {
  if (!crypto.subtle) throw new Error("Signing in needs this page to be served over HTTPS.");
  const provider = await configuration();
  const [state, verifier] = [random(), random()];
  const hash = await crypto.subtle.digest("SHA-256", new TextEncoder().encode(verifier));
  sessionStorage.setItem(ATTEMPT, JSON.stringify({ state, verifier, view: location.hash }));
  go(provider.authorization_endpoint, {
    ...provider.parameters,
    ...(session() && { prompt: "login" }), // This account was refused, so offer another.
    response_type: "code",
    client_id: provider.client_id,
    redirect_uri: HERE,
    scope: provider.scope,
    state,
    code_challenge: base64url(new Uint8Array(hash)),
    code_challenge_method: "S256",
  });
}

/** If the provider has just sent the browser back, exchange its code. True if that was done. */
export async function finishSignIn() {
  const answer = new URLSearchParams(location.search);
  if (!answer.has("code") && !answer.has("error")) return false;
  const attempt = JSON.parse(sessionStorage.getItem(ATTEMPT));
  sessionStorage.removeItem(ATTEMPT);
  history.replaceState(null, "", HERE + (attempt?.view ?? ""));
  const provider = await configuration();
  const issuer = answer.get("iss") ?? provider.issuer;
  if (!attempt || answer.get("state") !== attempt.state || issuer !== provider.issuer) {
    throw new Error("That sign-in was not started from this tab. Sign in again.");
  }
  if (answer.has("error")) throw refusal(Object.fromEntries(answer));
  forgetSession();
  await exchange(provider, {
    grant_type: "authorization_code",
    code: answer.get("code"),
    redirect_uri: HERE,
    code_verifier: attempt.verifier,
  });
  return true;
}

/** Resolves to whether there is a newer access token than `refused`. Requests share one try. */
export async function renew(refused) {
  const { access_token, refresh_token } = session() ?? {};
  if (access_token && access_token !== refused) return true;
  if (!refresh_token) return false;
  renewing ??= configuration()
    .then((provider) => exchange(provider, { grant_type: "refresh_token", refresh_token }))
    .then(
      () => true,
      () => false,
    )
    .finally(() => (renewing = null));
  return renewing;
}

/** At the provider too, or the next person at a shared computer would be let straight back in. */
export async function signOut() {
  const { id_token } = session() ?? {};
  forgetSession();
  const provider = await configuration().catch(() => ({}));
  if (!provider.end_session_endpoint) return location.reload();
  go(provider.end_session_endpoint, {
    client_id: provider.client_id,
    post_logout_redirect_uri: HERE,
    ...(id_token && { id_token_hint: id_token }),
  });
}

async function exchange({ token_endpoint, client_id }, grant) {
  const body = new URLSearchParams({ ...grant, client_id });
  const response = await fetch(token_endpoint, { method: "POST", body }).catch(() => {
    throw new Error("The sign-in provider could not be reached, or does not allow this page.");
  });
  const tokens = await response.json().catch(() => ({}));
  if (!tokens.access_token) throw refusal(tokens);
  sessionStorage.setItem(SESSION, JSON.stringify({ ...session(), ...tokens }));
}

async function configuration() {
  const response = await fetch("sign-in", { cache: "no-store" }).catch(() => null);
  if (!response?.ok) throw new Error("The sign-in provider cannot be reached. Try again shortly.");
  return response.json();
}

function refusal({ error, error_description }) {
  return new Error(`The provider refused: ${error_description ?? error ?? "it gave no token"}.`);
}

function go(endpoint, parameters) {
  const url = new URL(endpoint);
  for (const [name, value] of Object.entries(parameters)) url.searchParams.set(name, value);
  location.assign(url);
}

function random() {
  return base64url(crypto.getRandomValues(new Uint8Array(32)));
}

function base64url(bytes) {
  const text = btoa(String.fromCharCode(...bytes));
  return text.replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
}
