// The API key or the sign-in: asked for when the service wants one, and kept until the tab closes.

import { finishSignIn, forgetSession, session, signedInName, signIn, signOut } from "./sign-in.js";

const STORED = "pdr-key";
const dialog = document.querySelector("#key-dialog");
const input = dialog.querySelector("input");
const error = dialog.querySelector("#key-error");
const forget = document.querySelector("#forget-key");
const [enter, leave] = ["#sign-in", "#sign-out"].map((id) => document.querySelector(id));
let asking = null;

/** What to send as the bearer: a key, or the access token of whoever is signed in. */
export function currentKey() {
  return sessionStorage.getItem(STORED) ?? session()?.access_token ?? null;
}

/** Resolves to whether a key was given. Requests that are refused together share one prompt. */
export function askForKey(reason) {
  asking ??= new Promise((resolve) => {
    error.textContent = reason;
    dialog.returnValue = "";
    dialog.onclose = () => {
      const given = dialog.returnValue === "use";
      if (given) {
        sessionStorage.setItem(STORED, input.value.trim());
        forgetSession();
      }
      showAccount();
      input.value = "";
      asking = null;
      resolve(given);
    };
    dialog.showModal();
  });
  return asking;
}

function showAccount() {
  forget.hidden = !sessionStorage.getItem(STORED);
  if (!enter) return;
  enter.hidden = Boolean(currentKey());
  leave.hidden = !session();
  document.querySelector("#signed-in").textContent = signedInName();
}

function showFailure({ message }) {
  askForKey(message);
  error.textContent = message; // The prompt may have been open already.
}

forget.addEventListener("click", () => {
  sessionStorage.removeItem(STORED);
  location.reload(); // What the key was used to fetch goes with it.
});

if (enter) {
  for (const button of [enter, dialog.querySelector("#dialog-sign-in")]) {
    button.addEventListener("click", () => signIn().catch(showFailure));
  }
  leave.addEventListener("click", signOut);
  // Every view imports this module, so none sends a request before the code is exchanged.
  if (await finishSignIn().catch(showFailure)) sessionStorage.removeItem(STORED);
}
showAccount();
