// The API key: asked for when the service wants one, and kept for this tab alone.

const STORED_AS = "ratesmith-key";
const dialog = document.getElementById("key");
const input = dialog.querySelector("input");
const forget = document.getElementById("forget-key");

/** A browser may refuse storage. The key then lasts until the page is left. */
function withStorage(use) {
  try {
    return use(sessionStorage);
  } catch {
    return null;
  }
}

let key = withStorage((storage) => storage.getItem(STORED_AS));
let asking;

function keep(text) {
  key = text;
  forget.hidden = !key;
  withStorage((storage) => (key ? storage.setItem(STORED_AS, key) : storage.removeItem(STORED_AS)));
}

export const currentKey = () => key;

/** Resolves to whether one was given. Requests that are refused together share one question. */
export function askForKey() {
  asking ??= new Promise((resolve) => {
    dialog.querySelector(".message").textContent = key ? "The service does not know that key." : "";
    dialog.returnValue = "";
    dialog.onclose = () => {
      const given = dialog.returnValue === "use";
      keep(given ? input.value.trim() : null);
      input.value = "";
      asking = undefined;
      resolve(given);
    };
    dialog.showModal();
  });
  return asking;
}

forget.hidden = !key;
forget.addEventListener("click", () => keep(null));
dialog.querySelector(".cancel").addEventListener("click", () => dialog.close());
