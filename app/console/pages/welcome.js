// What a plant with no process shows.

import { h } from "../core/dom.js";
import { session } from "../core/session.js";

export function welcome() {
  if (!session.may("admin")) {
    return h(
      "section",
      { class: "card narrow" },
      h("h1", {}, "No processes to show"),
      h("p", {}, "There are none yet that your key may see. An admin can create them."),
    );
  }
  const key = session.key ? ' \\\n  -H "X-API-Key: YOUR_KEY"' : "";
  const command = `curl ${location.origin}/v1/processes/lathe-3.bore/measurements${key} \\
  -d '{"value": 25.004}'`;
  const step = (title, ...content) => h("li", {}, h("h2", {}, title), content);
  return h(
    "section",
    { class: "card welcome" },
    h("h1", {}, "Welcome to Lotwise"),
    h("p", {}, "Give it each part's measurement, and it says how to set the machine for the next."),
    h(
      "ol",
      {},
      step(
        "Create a process",
        h("p", {}, "That is one dimension on one machine. It needs only a name and a target."),
        h("a", { class: "button primary", href: "#/new" }, "Create a process"),
      ),
      step(
        "Give it readings",
        h("p", {}, "Type them in on the process's page, or have a gauge or a PLC post them:"),
        h("pre", { tabindex: 0 }, command),
      ),
      step(
        "Follow the instruction",
        h("p", {}, "Or begin in shadow mode, which shows what you would save and moves nothing."),
      ),
    ),
    h(
      "p",
      { class: "muted" },
      "Only looking? ",
      h("a", { href: "#/analyses" }, "Analyse a file of past readings"),
      ", or watch a simulated plant with ",
      h("code", {}, "lotwise demo --live"),
      ".",
    ),
  );
}
