// Capability over the latest readings. It is costly, so it is asked for at most once a minute.

import { request } from "../core/api.js";
import { moment, now } from "../core/clock.js";
import { card, fill, h } from "../core/dom.js";
import { onLink } from "../core/link.js";
import { counted, fixed, MISSING } from "../core/numbers.js";
import { sentence } from "../core/words.js";

const LOTS = 25;
const DECISIONS = 1000;
const FEWEST_PARTS = 5;
const REST_MS = 60_000;
const INDICES = { cp: "Cp", cpk: "Cpk", pp: "Pp", ppk: "Ppk" };

/** `onAssessed(reply)` is told of each result, and of null when there is none. */
export function capabilityCard({ path, signal }, onAssessed) {
  const body = h("div");
  const update = h("button", { class: "quiet", hidden: true, onclick: assess }, "Update");
  const more = h("button", { class: "quiet", hidden: true, onclick: openReport }, "Full report");
  const element = card("Capability", h("div", { class: "buttons" }, update, more), body);
  const say = (text) => fill(body, h("p", { class: "empty" }, text));
  let process = null;
  let asked = null;
  let query = null;
  let reply = null;

  async function assess() {
    if (update.ariaDisabled) return;
    update.ariaDisabled = "true";
    asked = { seq: process.seq, at: performance.now() };
    if (!reply) say("Working it out…");
    try {
      query = { last_lots: LOTS, from: await windowStart() };
      reply = await request("GET", `${path}/capability`, { query, signal, seconds: 120 });
      fill(body, summary(reply, process.adjusts));
    } catch (error) {
      reply = null;
      say(`Not available. ${sentence(error.message)}`);
    }
    more.hidden = !reply;
    onAssessed(reply);
    update.ariaDisabled = null;
  }

  /** The readings to assess. One lot can be very long, so they are limited by time too. */
  async function windowStart() {
    if (process.seq <= DECISIONS) return null;
    const query = { cursor: process.seq - DECISIONS, limit: 1 };
    return (await request("GET", `${path}/decisions`, { query, signal })).items[0].time;
  }

  async function openReport() {
    const { openCapabilityReport } = await import("../reports/viewer.js");
    openCapabilityReport(path, query);
  }

  function assessIfDue() {
    if (!process || update.hidden || document.hidden) return;
    if (!asked || (asked.seq !== process.seq && performance.now() - asked.at > REST_MS)) assess();
  }

  function show(view) {
    process = view.process;
    const lacking = whatIsLacking(process);
    update.hidden = Boolean(lacking);
    if (!lacking) return;
    [asked, reply, more.hidden] = [null, null, true];
    onAssessed(null);
    say(lacking);
  }

  onLink(assessIfDue, signal);
  return { element, show };
}

function whatIsLacking({ lsl, usl, parts }) {
  if (lsl == null && usl == null) return "Capability needs a tolerance. Give one in the settings.";
  return parts < FEWEST_PARTS && `Capability needs at least ${FEWEST_PARTS} readings.`;
}

function summary(reply, adjusted) {
  const cases = adjusted
    ? { "As made": reply, "Never adjusted": reply.unadjusted }
    : { "As made": reply };
  const row = ([name, label]) =>
    h(
      "tr",
      {},
      h("th", { scope: "row" }, label),
      Object.values(cases).map(({ indices }) => h("td", {}, estimate(indices[name]))),
    );
  const titles = ["Index", ...Object.keys(cases)].map((title) => h("th", { scope: "col" }, title));
  const rows = Object.entries(INDICES)
    .filter(([name]) => reply.indices[name])
    .map(row);
  const warnings = reply.warnings.map((warning) => h("li", {}, warning));
  return [
    h("p", {}, reply.conclusion),
    rows.length > 0 && h("table", {}, h("thead", {}, h("tr", {}, titles)), h("tbody", {}, rows)),
    h(
      "p",
      { class: "muted small" },
      `With 95% intervals, from the last ${counted(reply.n, "reading")} as at ${moment(now())}.`,
    ),
    warnings.length > 0 &&
      h(
        "details",
        {},
        h("summary", {}, counted(warnings.length, "caution")),
        h("ul", {}, warnings),
      ),
  ];
}

/** The classical value, which the conclusion above the table quotes too. */
function estimate(index) {
  if (!index) return MISSING;
  const range = `${fixed(index.lower, 2)} to ${fixed(index.upper, 2)}`;
  const value = fixed(index.classical ?? index.mean, 2);
  return [h("strong", {}, value), " ", h("span", { class: "muted range" }, range)];
}
