// The few figures that an operator looks at between parts.

import { ago } from "../core/clock.js";
import { fill, h } from "../core/dom.js";
import { onLink } from "../core/link.js";
import {
  MISSING,
  count,
  counted,
  exact,
  isOutOfTolerance,
  percent,
  scaleOf,
} from "../core/numbers.js";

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

const FACTS = [lastReading, target, setpoint, openLot, risk, life];

function fact(title, value, note, kind) {
  const figure = h("dd", { class: kind }, value);
  return h("div", { class: "card" }, h("dt", {}, title), figure, h("dd", { class: "muted" }, note));
}

function lastReading({ process, rows }, scale) {
  const row = rows.findLast((each) => each.kind === "part");
  const unused = row && !row.used && row.value === process.last_value;
  const isOut = isOutOfTolerance(process, process.last_value);
  let remark = isOut && "out of tolerance";
  if (unused) remark = row.voided ? "voided" : "set aside";
  const note = [process.last_time ? ago(process.last_time) : "none yet", remark].filter(Boolean);
  const value = scale.withUnit(scale.reading(process.last_value));
  return fact("Last reading", value, note.join(", "), remark && "bad");
}

function target({ process }, scale) {
  const [low, high] = [process.lsl, process.usl].map((limit) => limit != null && exact(limit));
  let note = "no tolerance set";
  if (low || high) note = low ? `at least ${low}` : `at most ${high}`;
  if (low && high) note = `tolerance ${low} to ${high}`;
  return fact("Target", scale.withUnit(exact(process.target)), note);
}

function setpoint({ process }, scale) {
  const value = scale.withUnit(scale.setpoint(process.setpoint));
  return process.adjusts && fact("Set-point", value, "the offset advised", "perishable");
}

function openLot({ lot }) {
  if (!lot) return fact("Lot", MISSING, "none open");
  const bad = lot.out_of_tolerance > 0 && `, ${count(lot.out_of_tolerance)} out of tolerance`;
  return fact("Lot", lot.lot, [counted(lot.parts, "part"), bad]);
}

function risk({ process }) {
  const { threshold } = process.controller;
  const note = threshold != null && `stops at ${percent(threshold)}`;
  return process.risk != null && fact("Risk", percent(process.risk), note);
}

function life({ process, lot }) {
  // The tool is stopped a few parts before its likeliest end, and those must not tempt anyone.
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
  return fact("Tool life left", counted(lot.parts_left, "part"), `probably ${range}`);
}
