// The standing instruction, to be read from two metres away. It is withdrawn when it may be old.

import { poster } from "../core/api.js";
import { ago, duration } from "../core/clock.js";
import { guardedSubmit, yesOrNo } from "../core/dialog.js";
import { fill, h } from "../core/dom.js";
import { link, onLink } from "../core/link.js";
import { silence } from "../core/pace.js";
import { session } from "../core/session.js";
import { byName, TYPED_PART, toChange } from "../core/subject.js";
import { explained, shopWords, standing } from "../core/words.js";
import { isUnasked, reportHeld } from "./holdings.js";
import { changeList, valuesInWords } from "./offsets.js";
import { ReplacedAdvice } from "./replaced.js";

const SIGNS = { stop: "■", remeasure: "↻", continue: "✓", shadow: "◐", idle: "○", lost: "?" };
const CHECKING = { tone: "lost", text: "Checking…" };
const NOT_TWICE = "If a program or a PLC sets the offsets here, do not key them too.";
/** More offsets than this would push the instruction off a small screen. */
const MOST_LISTED = 6;

export function instructionPanel(desk) {
  const sign = h("span", { class: "sign", "aria-hidden": "true" });
  const order = h("p", { class: "order", role: "status" });
  const lines = h("div");
  const why = h("p", { class: "why" });
  const given = h("p", { class: "given" });
  const notes = h("ul", { class: "notes" });
  const problem = h("p", { class: "failure", role: "alert" });
  const done = h("button", { class: "done", hidden: true }, "Done");
  const words = h("div", {}, order, lines, why, given, notes, problem);
  const element = h(
    "section",
    { class: "instruction", "aria-label": "Instruction" },
    sign,
    words,
    done,
  );
  let changes = [];
  let post = poster();
  const replaced = new ReplacedAdvice();

  const confirm = guardedSubmit(done, problem, async () => {
    const shown = changes;
    const question = "The advice has changed. Does the machine hold the new value?";
    if (replaced.offsets.length && !(await yesOrNo(question, changeList(shown)))) return;
    await reportHeld(desk, post, byName(shown, "setpoint"));
    post = poster();
    draw();
    desk.focusEntry();
  });
  done.addEventListener("click", confirm);

  function draw() {
    if (!desk.machine) return;
    const told = link.state === "live" ? current(desk) : withdrawn(desk.machine);
    changes = told.changes ?? [];
    if (told.changes) replaced.update(desk, changes);
    const mayKey = mayWrite(desk.machine, "gateway") && told.changes;
    const warnings = [mayKey && replaced.warning(), ...(told.notes ?? [])].filter(Boolean);
    const isNewStop = told.tone === "stop" && element.dataset.tone !== "stop";
    element.dataset.tone = told.tone;
    done.hidden = !changes.length || !mayWrite(desk.machine, "gateway");
    fill(sign, told.tone === "adjust" ? arrow(changes) : SIGNS[told.tone]);
    fill(order, unbroken(told.text));
    fill(lines, changeList(changes));
    fill(why, told.why);
    fill(given, told.given);
    fill(
      notes,
      warnings.map((note) => h("li", {}, note)),
    );
    if (isNewStop) desk.revealInstruction();
    const isStop = told.tone === "stop" && !document.hidden;
    document.title = `${isStop ? "STOP · " : ""}${desk.id} · Lotwise`;
  }

  onLink(draw, desk.signal);
  return { element, show: draw };
}

/** Whether to offer writes. A machine's characteristic and an archived process take none. */
export function mayWrite({ archived, subject, machine }, role) {
  return session.may(role) && !archived && (subject.isMachine || !machine);
}

function current(desk) {
  const { machine, latest } = desk;
  if (desk.isBehind) return machine.action === "stop" ? standing(machine) : CHECKING;
  const told = standing(machine);
  if (mayWrite(machine, "gateway") && isUnasked(desk) && told.tone !== "stop") {
    return {
      tone: "idle",
      text: "Say what the machine holds",
      why: "Every change counts from it.",
    };
  }
  const quiet = silence(machine);
  const rejects = machine.characteristics.filter((own) => own.last_out_of_tolerance);
  const notes = [
    rejects.length > 0 &&
      `Out of tolerance at the last measurement: ${rejects.map(lastValue).join(", ")}.`,
    quiet > 0 &&
      `No reading for ${duration(quiet)}. If the machine is running, check the gauge and its link.`,
    ...machine.warnings.map(shopWords),
  ];
  const changes = told.tone === "adjust" ? toKey(machine, latest) : [];
  const isRunning = ["adjust", "continue", "remeasure"].includes(told.tone);
  const isFromGateway =
    latest?.kind === "part" && !desk.isOwnDecision && !latest.part.startsWith(TYPED_PART);
  const why = [
    explanation(machine, latest),
    told.tone === "adjust" && isFromGateway && NOT_TWICE,
    isRunning && assumedValues(machine, changes),
  ];
  return {
    ...told,
    changes,
    why: why.filter(Boolean).join(" "),
    given: latest && `Decision ${latest.seq}, ${ago(latest.received)}`,
    notes: machine.archived ? [] : notes.filter(Boolean),
  };
}

/** A sentence that keeps earlier advice in sight, while it is only assumed to have been keyed. */
function assumedValues({ subject, offsets }, changes) {
  const assumed = offsets.filter((offset) => !offset.held_reported && !changes.includes(offset));
  // A process's instruction always gives its one offset.
  if (!subject.isMachine || !assumed.length) return null;
  if (assumed.length > MOST_LISTED) return "Compare the machine with the table of offsets below.";
  return `The machine should already have ${valuesInWords(assumed, byName(assumed, "held"))}.`;
}

function lastValue({ name, label, scale, last_value: value }) {
  return `${name && label} ${scale.withUnit(scale.reading(value))}`.trim();
}

/** The offsets to key: those with a step, and assumed ones that the latest decision changed. */
function toKey({ offsets }, latest) {
  const stepping = toChange(offsets);
  const isNew = ({ name, held_reported }) => !held_reported && latest?.adjustments?.[name];
  return offsets.filter((offset) => stepping.includes(offset) || isNew(offset));
}

function withdrawn({ action }) {
  if (link.state !== "lost") return CHECKING;
  const why =
    action === "stop"
      ? "The last instruction was to stop. Keep the machine stopped."
      : "The last one may be out of date. Leave the machine's offsets as they are.";
  return { tone: "lost", text: "No instruction", why };
}

function explanation(machine, latest) {
  if (machine.archived) return "It takes no readings. An admin can restore it in its settings.";
  if (machine.action === "stop") {
    const remedy = machine.reason === "wear" ? "“Tool changed”" : "“Confirm readjustment”";
    const note = latest?.kind === "stop" ? ` Their note: “${latest.note}”.` : "";
    return `${explained(machine)}${note} This stop holds until ${remedy}.`;
  }
  // Advice that stands from an earlier part must not be explained by "No change is needed".
  const isOverdue = machine.action === "continue" && toChange(machine.offsets).length > 0;
  if (isOverdue && !machine.shadow) return "This change has not been confirmed yet.";
  if (!machine.shadow) return explained(machine);
  const { shadow_action: withheld, shadow_setpoints: setpoints } = latest ?? {};
  if (!withheld) return "Advice is recorded, and not sent to the machine.";
  const advice =
    { stop: "stop", remeasure: "measure again" }[withheld] ??
    valuesInWords(machine.offsets, setpoints);
  return `Advice is only recorded. It would have been: ${advice || "keep running"}.`;
}

function arrow(changes) {
  const ways = new Set(changes.map(({ setpoint, held }) => Math.sign(setpoint - held)));
  if (ways.size !== 1 || ways.has(0)) return "⇅";
  return ways.has(1) ? "▲" : "▼";
}

/** Wrap the final number and its unit, so that a line break does not separate them. */
function unbroken(text) {
  const [, before, amount] = /^(.* (?:to|at) )([+-]?\d.*)$/.exec(text) ?? [];
  return amount ? [before, h("span", { class: "amount" }, amount)] : text;
}
