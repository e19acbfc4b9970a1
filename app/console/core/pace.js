// Whether a machine has fallen silent, and when its tools are due.

import { duration, secondsSince } from "./clock.js";
import { counted } from "./numbers.js";

const QUIET_GAPS = 5;
const LEAST_SECONDS = 120;
const SECONDS_WITH_NO_PACE = 3600;
/** Past this, a slow machine too is silent as soon as it has missed one reading. */
const LONG_SECONDS = 2 * 3600;

/** The seconds since the last reading arrived, if that is far too long; else 0. */
export function silence({ status, last_received: last, seconds_per_reading: gap }) {
  if (status !== "running" || !last) return 0;
  const usual = Math.min(QUIET_GAPS * gap, Math.max(LONG_SECONDS, 2 * gap));
  const allowed = gap ? Math.max(usual, LEAST_SECONDS) : SECONDS_WITH_NO_PACE;
  const seconds = secondsSince(last);
  return seconds > allowed ? seconds : 0;
}

/**
 * The tools whose life is known, soonest first: {name, label, parts, seconds}. `seconds` is null
 * where the machine has no present pace.
 */
export function toolsDue(machine) {
  const { subject, status, reason, cause, seconds_per_part: pace } = machine;
  const isMoving = status === "running" && pace && !silence(machine);
  const due = (subject.isMachine ? machine.offsets : machine.characteristics).map((own) => {
    // A stopped tool may have a few parts left by the estimate. Show 0, so that nobody runs them.
    const isWorn = reason === "wear" && own.name === (cause ?? "");
    const parts = isWorn ? 0 : own.parts_left;
    const seconds = isMoving || isWorn ? parts * pace : null;
    return { name: own.name, label: subject.isMachine ? own.label : "", parts, seconds };
  });
  return due.filter(({ parts }) => parts != null).sort((a, b) => a.parts - b.parts);
}

export function lifeLeft({ parts, seconds }) {
  if (parts < 0.5) return "now";
  const phrases = [counted(parts, "part"), seconds != null && `about ${duration(seconds)}`];
  return phrases
    .filter(Boolean)
    .map((phrase) => phrase.replaceAll(" ", "\u00a0"))
    .join(", ");
}
