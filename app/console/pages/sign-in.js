import { request } from "../core/api.js";
import { fill, h, labelled } from "../core/dom.js";
import { watchService } from "../core/link.js";
import { session } from "../core/session.js";

const UNKNOWN = "Lotwise does not know this key. Check it, or ask for a new one.";
/** Spaces, invisible marks and curly quotes, which come along from an e-mail or a chat. */
const AROUND_A_PASTED_KEY = /^[\s\p{Cf}\p{Pi}\p{Pf}„]+|[\s\p{Cf}\p{Pi}\p{Pf}]+$/gu;

export function signInPage(element, { signal, expired, onSignedIn }) {
  const input = h("input", { type: "password", autocomplete: "current-password" });
  const lasting = h("input", { type: "checkbox" });
  const problem = h("p", { class: "problem", role: "alert" });
  fill(problem, expired && "Your key is no longer accepted. Sign in with another.");

  async function onsubmit(event) {
    event.preventDefault();
    const key = input.value.replace(AROUND_A_PASTED_KEY, "");
    if (!key) return fill(problem, "Type or paste your key.");
    // A header cannot carry other characters.
    if (!/^[\x20-\x7e]+$/.test(key)) return fill(problem, UNKNOWN);
    try {
      const caller = await request("GET", "/v1/me", { key, signal });
      session.begin(key, caller, { lasting: lasting.checked });
      onSignedIn();
    } catch (error) {
      fill(problem, error.status === 401 ? UNKNOWN : error.message);
      input.select();
    }
  }

  document.title = "Sign in · Lotwise";
  element.className = "card narrow";
  element.append(
    h("h1", {}, "Sign in"),
    h(
      "form",
      { onsubmit },
      labelled("Key", input, [
        "Ask your admin for a key. Keys are made on the Keys page, or with ",
        h("code", {}, "lotwise keys create"),
        ".",
      ]),
      labelled(
        "Stay signed in on this device",
        lasting,
        "Otherwise you are signed out when this tab is closed.",
      ),
      problem,
      h("button", { class: "primary" }, "Sign in"),
    ),
  );
  input.focus();
  watchService(signal);
}
