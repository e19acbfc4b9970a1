// The state of the connection: a word in the header, and an alarm across every page.

import { duration } from "./clock.js";
import { fill, h } from "./dom.js";
import { link, onLink } from "./link.js";

const WORDS = { live: "● Live", waiting: "Connecting…", lost: "✕ Not live", off: "" };

const headline = h("strong");
const advice = h("span");
// Hidden from screen readers, which would read the alarm again at every tick.
const silence = h("span", { "aria-hidden": "true" });
document.querySelector("#link-alarm").append(headline, advice, silence);

onLink(() => {
  const lost = link.state === "lost";
  const cause = link.status === 503 ? "Lotwise is not available." : "No connection to Lotwise.";
  if (document.body.dataset.link !== link.state) document.body.dataset.link = link.state;
  fill(document.querySelector("#link-state"), WORDS[link.state]);
  fill(headline, lost && cause);
  fill(advice, lost && "Do not act on this screen.");
  fill(silence, lost && `No update for ${duration(link.silence)}; still trying.`);
});
