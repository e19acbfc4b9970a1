// The standing instruction, to be read from two metres away. It is withdrawn when it may be old.

import { ago, duration, secondsSince } from "../core/clock.js";
import { fill, h } from "../core/dom.js";
import { link, onLink } from "../core/link.js";
import { scaleOf } from "../core/numbers.js";
import { instruction, standing } from "../core/words.js";

const SIGNS = { stop: "■", remeasure: "↻", continue: "✓", shadow: "◐", idle: "○", lost: "?" };
const QUIET_GAPS = 5;
const QUIET_SECONDS = 120;

export function instructionPanel({ id, signal }) {
  const sign = h("span", { class: "sign", "aria-hidden": "true" });
  const order = h("p", { class: "order", role: "status" });
  const why = h("p", { class: "why" });
  const given = h("p", { class: "given" });
  const notes = h("ul", { class: "notes" });
  const words = h("div", {}, order, why, given, notes);
  const element = h("section", { class: "instruction", "aria-label": "Instruction" }, sign, words);
  let view = null;

  function draw() {
    if (!view) return;
    const told = link.state === "live" ? current(view) : withdrawn(view);
    element.dataset.tone = told.tone;
    fill(sign, told.tone === "adjust" ? arrow(view.latest) : SIGNS[told.tone]);
    fill(order, unbroken(told.text));
    fill(why, told.why);
    fill(given, told.given);
    fill(
      notes,
      told.notes?.map((note) => h("li", {}, note)),
    );
    document.title = `${told.tone === "stop" && !document.hidden ? "STOP · " : ""}${id} · Lotwise`;
  }

  onLink(draw, signal);
  return {
    element,
    show(next) {
      view = next;
      draw();
    },
  };
}

function current({ process, rows, latest }) {
  return {
    ...standing(process),
    why: explanation(process, latest),
    given: latest && `Decision ${latest.seq}, ${ago(latest.received)}`,
    notes: [quietNote(process, rows), ...process.warnings].filter(Boolean),
  };
}

function withdrawn({ process }) {
  if (link.state !== "lost") return { tone: "lost", text: "Checking…" };
  const why =
    process.action === "stop"
      ? "The last instruction was to stop. Keep the machine stopped."
      : "The last one may be out of date. Leave the machine's offset as it is.";
  return { tone: "lost", text: "No instruction", why };
}

function explanation(process, latest) {
  const { action, explanation } = process;
  if (action === "stop") return `${explanation} This stop holds until a readjustment is confirmed.`;
  if (process.shadow) {
    const { shadow_action: withheld, shadow_setpoint: setpoint } = latest ?? {};
    if (!withheld) return "Advice is recorded, and not sent to the machine.";
    const advice =
      withheld === "stop" ? "stop" : instruction(process, { action: withheld, setpoint });
    return `Advice is only recorded. It would have been: ${advice.replace(/^./, (c) => c.toLowerCase())}.`;
  }
  if (action !== "adjust" || !latest) return explanation;
  const scale = scaleOf(process);
  const step = scale.withUnit(scale.setpoint(Math.abs(latest.adjustment)).replace("+", ""));
  const way = latest.adjustment > 0 ? "Up" : "Down";
  const before = scale.setpoint(latest.setpoint - latest.adjustment);
  return [h("strong", {}, `${way} by ${step} from ${before}. `), explanation];
}

function arrow(latest) {
  return latest?.adjustment > 0 ? "▲" : "▼";
}

/** A number must not be parted from its sign or its unit at the end of a line. */
function unbroken(text) {
  const [, before, amount] = /^(.* )([+-]?\d.*)$/.exec(text) ?? [];
  return amount ? [before, h("span", { class: "amount" }, amount)] : text;
}

/** The service may be well while the gauge's own link is down. */
function quietNote(process, rows) {
  if (process.status !== "running" || !process.last_time) return null;
  const times = rows.filter((row) => row.kind === "part").map((row) => Date.parse(row.time));
  const gaps = times.slice(1).map((time, at) => (time - times[at]) / 1000);
  if (gaps.length < 5) return null;
  const usual = gaps.sort((a, b) => a - b)[Math.floor(gaps.length / 2)];
  const silence = secondsSince(process.last_time);
  if (silence < Math.max(QUIET_GAPS * usual, QUIET_SECONDS)) return null;
  return `No reading for ${duration(silence)}. If the machine is running, check the gauge and its link.`;
}
