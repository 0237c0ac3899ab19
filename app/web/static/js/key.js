// The API key: asked for when the service wants one, and kept until the tab is closed.

const STORED = "pdr-key";
const dialog = document.querySelector("#key-dialog");
const input = dialog.querySelector("input");
const forget = document.querySelector("#forget-key");
let asking = null;

export function currentKey() {
  return sessionStorage.getItem(STORED);
}

/** Resolves to whether a key was given. Requests that are refused together share one prompt. */
export function askForKey(reason) {
  asking ??= new Promise((resolve) => {
    dialog.querySelector("#key-error").textContent = reason;
    dialog.returnValue = "";
    dialog.onclose = () => {
      const given = dialog.returnValue === "use";
      if (given) sessionStorage.setItem(STORED, input.value.trim());
      forget.hidden = !currentKey();
      input.value = "";
      asking = null;
      resolve(given);
    };
    dialog.showModal();
  });
  return asking;
}

forget.hidden = !currentKey();
forget.addEventListener("click", () => {
  sessionStorage.removeItem(STORED);
  location.reload(); // What the key was used to fetch goes with it.
});
