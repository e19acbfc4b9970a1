// Typing in a part's readings.

import { newIdempotencyKey, randomHex, request } from "../core/api.js";
import { fill, h, labelled, textInput } from "../core/dom.js";
import { exact, isOutOfTolerance, notANumber, parseNumber } from "../core/numbers.js";
import { byName, TYPED_PART } from "../core/subject.js";
import { sentence, shopWords } from "../core/words.js";
import { cycleField } from "./cycle.js";
import { isUnasked, offsetsOfPart, startForm } from "./holdings.js";
import { mayWrite } from "./instruction.js";
import { enterMovesOn, offsetFields } from "./offsets.js";

const UNSURE =
  "No answer, so this reading may not be stored. Send it again: it will not count twice.";

/** The question of what the machine holds, and after it the form for readings. */
export function entryCard(desk) {
  const element = h("div", { class: "card entry" });
  let form = null;
  let shape = null;

  function show() {
    const { machine } = desk;
    element.hidden = !mayWrite(machine, "gateway");
    const asks = isUnasked(desk);
    // New settings rebuild the form only if they change its fields, as that loses what is typed.
    const fields = [...machine.characteristics, ...machine.offsets];
    const wanted = JSON.stringify([asks, fields.map((own) => [own.name, own.label, own.unit])]);
    if (element.hidden) return;
    if (wanted !== shape) {
      const takesFocus = !shape || element.contains(document.activeElement);
      shape = wanted;
      form = asks ? null : readingForm(desk);
      element.replaceChildren(form?.element ?? startForm(desk, show));
      if (takesFocus) desk.focusEntry();
    }
    form?.show();
  }

  return { element, show };
}

function readingForm(desk) {
  const { subject } = desk;
  const fields = desk.machine.characteristics.map((own) => {
    const input = textInput({
      class: "reading",
      enterkeyhint: subject.isMachine ? "next" : "send",
    });
    return { name: own.name, label: own.label, input, element: labelled(own.label, input) };
  });
  const readings = fields.map(({ input }) => input);
  const part = textInput({ maxlength: 64 });
  const options = { loneLabel: "Offset used", blank: true, optional: true };
  const used = offsetFields(desk.machine, desk.offsets, options);
  const cycle = cycleField();
  const button = h("button", { class: "primary" }, "Send");
  const skip = h(
    "button",
    { type: "button", class: "quiet", onclick: goOn },
    "Measure the next part instead",
  );
  const outcome = h("p", { class: "outcome", role: "status" });
  const problem = h("p", { class: "problem", role: "alert" });
  const element = h(
    "form",
    { class: fields.length > 1 && "several", "aria-label": "Type in a reading", onsubmit },
    h(
      "div",
      { class: "line" },
      fields.map((field) => field.element),
      button,
    ),
    outcome,
    problem,
    skip,
    h(
      "details",
      {},
      h("summary", {}, "More about this part"),
      labelled("Part id", part, "Left empty, the part gets one that no gateway can take."),
      used.inputs.length > 0 && h("p", {}, "If it was not made with what the machine holds:"),
      used.element,
      cycle.element,
    ),
  );
  const inputs = [...element.querySelectorAll("input")];
  const texts = () => inputs.map((input) => input.value);
  let unanswered = null;
  let answered = null;
  let queued = null;
  let passedOver = 0;
  enterMovesOn(readings);

  /** The decision whose part must be measured again, or null. That part keeps its id. */
  function toRepeat() {
    const { latest } = desk;
    return latest?.action === "remeasure" && latest.seq > passedOver && !desk.isBehind
      ? latest
      : null;
  }

  function goOn() {
    passedOver = desk.latest.seq;
    show();
    desk.focusEntry();
  }

  /** The message for what is typed. Until it is answered, the same input reuses its key. */
  async function message() {
    const given = fields.filter((field) => !field.element.hidden && field.input.value.trim());
    const values = Object.fromEntries(given.map((field) => [field.name, number(field)]));
    const [id, chosen, counter] = [part.value.trim(), used.read(), cycle.read()];
    const typed = JSON.stringify([values, id, chosen, counter]);
    if (unanswered?.typed === typed) return unanswered;

    const again = id ? null : toRepeat();
    const said = again ? byName(desk.offsets, "held") : await offsetsOfPart(desk, chosen);
    if (!said) return null;
    // With a delay, the part is older than what the machine holds, and the service knows its age.
    const isOlder = again || desk.machine.guards.delay > 0;
    const reported = desk.offsets.filter((own) => !again || own.held_reported);
    const held = Object.fromEntries(reported.map(({ name }) => [name, said[name]]));
    const sent = subject.part({
      values,
      applied: isOlder ? { ...again?.applied, ...chosen } : said,
      held: isOlder ? held : {},
      lot: again?.lot,
      part: again?.part ?? (id || TYPED_PART + randomHex(4)),
      cycle: counter,
    });
    return { ...sent, typed, values, held, key: newIdempotencyKey() };
  }

  async function onsubmit(event) {
    event.preventDefault();
    if (!readings.some((input) => input.value.trim())) return desk.focusEntry();
    queued = button.ariaDisabled && texts().join();
    if (queued) return;
    answered = null;
    fill(outcome);
    fill(problem);
    const before = texts();
    button.ariaDisabled = "true";
    try {
      const sending = await message();
      if (sending) await send(sending);
    } catch (error) {
      fail(error, before);
    }
    button.ariaDisabled = null;
    // A reading that was entered while the one before was on its way.
    if (queued === texts().join()) element.requestSubmit();
  }

  async function send(sending) {
    const { path, json, key, values, held } = sending;
    unanswered = sending;
    // Emptied at once, so that a gauge that types its next reading does not add to this one.
    for (const input of inputs) input.value = "";
    readings.find((input) => input.offsetParent)?.focus();
    const reply = await request("POST", path, { json, headers: { "Idempotency-Key": key } });
    unanswered = null;
    answered = { values, reply, isShown: false };
    desk.answered(reply, held);
    acknowledge();
  }

  function fail(error, before) {
    const wasSent = "status" in error;
    const text = wasSent && !error.isRefusal ? UNSURE : shopWords(sentence(error.message));
    if (error.isRefusal) unanswered = null;
    queued = null;
    const overtaken = wasSent && readings.some((input) => input.value);
    fill(problem, overtaken && `${before.filter(Boolean).join(", ")}: `, text);
    if (!wasSent || overtaken) return;
    for (const [at, input] of inputs.entries()) input.value = before[at];
    // A gauge that types the next part must begin in the first field.
    const first = readings.find((input) => input.value);
    first.focus();
    first.select();
  }

  /** Show the receipt for the typed part, once the page has the instruction that goes with it. */
  function acknowledge() {
    if (!answered) return;
    fill(
      outcome,
      desk.isBehind ? "Sent. Wait for the instruction…" : receipt(desk.machine, answered),
    );
    if (desk.isBehind || answered.isShown) return;
    answered.isShown = true;
    desk.revealInstruction();
  }

  function show() {
    const again = toRepeat();
    const wasShown = fields.map((field) => field.element.hidden).join();
    for (const [at, own] of desk.machine.characteristics.entries()) {
      const { element, input } = fields[at];
      // A gateway's part may be set aside while someone is half way through typing another.
      element.hidden = Boolean(again) && again.used[own.name] !== false && !input.value;
      const ending = again && !element.hidden && ` of part ${again.part}, again`;
      fill(element.querySelector("label"), own.scale.titled(own.label), ending);
      // A tablet's decimal keypad may have no minus sign.
      input.inputMode = own.lsl > 0 ? "decimal" : "text";
    }
    skip.hidden = !again;
    const isReshaped = wasShown !== fields.map((field) => field.element.hidden).join();
    if (isReshaped && answered && !texts().some(Boolean)) desk.focusEntry();
    acknowledge();
  }

  return { element, show };
}

function number({ name, label, input }) {
  const value = parseNumber(input.value);
  if (value !== null) return value;
  input.focus();
  input.select();
  throw new Error(`${name ? `${label}: ` : ""}${notANumber(input.value)}`);
}

/** The verdict on the part that was typed. */
function receipt({ subject, characteristics }, { values, reply }) {
  const measured = characteristics.filter(({ name }) => Object.hasOwn(values, name));
  const named = (own) =>
    `${own.name ? `${own.label} ` : ""}${own.scale.withUnit(exact(values[own.name]))}`;
  const bad = (text) => h("strong", { class: "bad" }, text);
  const what = subject.isMachine ? "The part" : named(measured[0]);
  if (reply.replayed) return `${what} was already stored, as part ${reply.part}.`;
  const aside = measured.filter((own) => own.last_used === false);
  const out = measured.filter(
    (own) => !aside.includes(own) && isOutOfTolerance(own, values[own.name]),
  );
  const isJudged = measured.some(({ lsl, usl }) => (lsl ?? usl) != null);
  const count =
    measured.length < characteristics.length &&
    ` (${measured.length} of ${characteristics.length} readings)`;
  return [
    out.length > 0 && bad(`Out of tolerance: ${out.map(named).join(", ")}. `),
    aside.length > 0 && bad(`Set aside: ${aside.map(named).join(", ")}. `),
    isJudged &&
      !out.length &&
      !aside.length &&
      h("strong", { class: "good" }, "In tolerance", count, ". "),
    `Stored ${subject.isMachine ? "" : `${what} `}as part ${reply.part}.`,
  ];
}
