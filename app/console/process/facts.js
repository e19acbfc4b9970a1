// The few figures that an operator looks at between parts.

import { ago, duration } from "../core/clock.js";
import { fill, h } from "../core/dom.js";
import { onLink } from "../core/link.js";
import { count, counted, exact, MISSING, percent, scaleOf } from "../core/numbers.js";
import { toolsDue } from "../core/pace.js";
import { asMachine } from "../core/subject.js";
import { tolerance } from "../core/words.js";

export function factsPanel({ signal }) {
  const element = h("dl", { class: "facts" });
  let view = null;
  const draw = () =>
    view &&
    fill(
      element,
      FACTS.map((each) => each(view, scaleOf(view.process))),
    );
  onLink(draw, signal);
  return {
    element,
    show(next) {
      view = next;
      draw();
    },
  };
}

const FACTS = [lastReading, target, held, openLot, risk, life];

function fact(title, value, note, kind) {
  const figure = h("dd", { class: kind }, value);
  return h("div", { class: "card" }, h("dt", {}, title), figure, h("dd", { class: "muted" }, note));
}

function lastReading({ process, rows }, scale) {
  const { last_time: time, last_used: isUsed, last_out_of_tolerance: isOut } = process;
  const isVoided = rows.findLast((row) => row.kind === "part")?.voided;
  const remark =
    isUsed === false ? (isVoided ? "voided" : "set aside") : isOut && "out of tolerance";
  const note = [time ? ago(time) : "none yet", remark].filter(Boolean).join(", ");
  const value = scale.withUnit(scale.reading(process.last_value));
  return fact("Last reading", isUsed === false ? h("s", {}, value) : value, note, isOut && "bad");
}

function target({ process }, scale) {
  const limits = tolerance(process);
  const note = limits ? `tolerance ${limits}` : "no tolerance set";
  return fact("Target", scale.withUnit(exact(process.target)), note);
}

function held({ process }, scale) {
  const value = scale.withUnit(scale.setpoint(process.held));
  const note = process.held_reported ? "as last confirmed" : "assumed, not confirmed";
  return process.adjusts && fact("Machine holds", value, note, "perishable");
}

function openLot({ lot }) {
  if (!lot) return fact("Lot", MISSING, "none open");
  const bad = lot.out_of_tolerance > 0 && `, ${count(lot.out_of_tolerance)} out of tolerance`;
  return fact("Lot", lot.lot, [counted(lot.parts, "part"), bad]);
}

function risk({ process }) {
  const { threshold } = process.controller;
  if (process.risk == null) return null;
  const isPast = process.risk > threshold && process.action !== "stop";
  const note = isPast ? whyNoStop(process) : threshold != null && `stops at ${percent(threshold)}`;
  return fact("Risk", percent(process.risk), note);
}

function whyNoStop({ shadow, reason, controller }) {
  if (shadow) return "no stop in shadow mode";
  const isJudged = !["readjusted", "imported", "held", "late", "tool-change"].includes(reason);
  if (isJudged && controller.kind === "tracking") return "too few readings yet to stop on it";
  return "the next reading decides on a stop";
}

function life({ process, lot }) {
  // A stopped tool may have a few parts left by the estimate. Hide them, so nobody runs them.
  if (process.reason === "wear") return fact("Tool life left", "None", "change the tool");
  if (lot?.cycles_left != null) {
    return fact("Life left", counted(lot.cycles_left, "cycle"), "until a likely stop");
  }
  if (lot?.parts_left == null) return null;
  const least = count(lot.parts_left_lower ?? 0);
  const range =
    lot.parts_left_upper == null
      ? `at least ${least}`
      : `${least} to ${count(lot.parts_left_upper)}`;
  const seconds = toolsDue(asMachine(process))[0]?.seconds;
  const note = [`probably ${range}`, seconds != null && `; about ${duration(seconds)}`];
  return fact("Tool life left", counted(lot.parts_left, "part"), note);
}
