// Decisions in an operator's words.

import { scaleOf } from "./numbers.js";

const STOPS = {
  wear: "change the tool",
  risk: "readjust the machine",
  change: "check the machine",
  shift: "find out what has moved",
  gauge: "check the gauge",
  rejects: "parts are out of tolerance",
  limit: "the offset is at its limit",
};

const REASONS = {
  preset: "new lot",
  offset: "correction",
  steady: "steady",
  unexplained: "reading makes no sense",
  deadband: "too small to send",
  resolution: "too small to set",
  clipped: "largest step allowed",
  delay: "correction on its way",
  ignored: "advice not followed",
  limit: "at its limit",
  quality: "gauge marked it bad",
  implausible: "not plausible",
  outlier: "far from the others",
  shift: "process jumped",
  gauge: "too many set aside",
  rejects: "too many bad parts",
  risk: "risk too high",
  change: "process changed",
  wear: "tool worn",
  late: "late part",
  void: "reading voided",
  settings: "new settings",
  shadow: "shadow mode",
};

/** The set-point is always given in full, so that a missed instruction does no harm. */
export function instruction(process, { action, setpoint, reason } = process) {
  const scale = scaleOf(process);
  const amount = scale.withUnit(scale.setpoint(setpoint));
  if (action === "stop") return `STOP: ${STOPS[reason] ?? "check the machine"}`;
  if (action === "remeasure") return "Measure the part again";
  if (action === "adjust") return `Set offset to ${amount}`;
  return process.adjusts ? `Keep offset at ${amount}` : "Keep running";
}

/** What stands now. `tone` picks the colour and the sign that go with the words. */
export function standing(process) {
  if (process.action === "stop") return { tone: "stop", text: instruction(process) };
  if (process.shadow) return { tone: "shadow", text: "Shadow mode: change nothing" };
  if (process.status === "idle") return { tone: "idle", text: "Measure the first part" };
  return { tone: process.action, text: instruction(process) };
}

export function shortReason(reason) {
  return REASONS[reason] ?? reason;
}

export function sentence(text) {
  return text[0].toUpperCase() + text.slice(1) + (/[.?!]$/.test(text) ? "" : ".");
}
