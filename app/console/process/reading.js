// Typing in a reading.

import { newIdempotencyKey, request } from "../core/api.js";
import { fill, h, labelled, textInput } from "../core/dom.js";
import { exact, isOutOfTolerance, notANumber, parseNumber, scaleOf } from "../core/numbers.js";
import { session } from "../core/session.js";
import { sentence } from "../core/words.js";
import { cycleField } from "./cycle.js";

const UNSURE =
  "No answer, so this reading may not be stored. Send it again: it will not count twice.";

export function readingForm({ path, refresh }) {
  if (!session.may("gateway")) return { element: null, show() {} };

  const input = textInput({ class: "reading", enterkeyhint: "send" });
  const field = labelled("Reading", input);
  const part = textInput({ maxlength: 64 });
  const setpoint = textInput();
  const setpointField = labelled("Offset used", setpoint, "Only if it was not the one advised.");
  const cycle = cycleField();
  const button = h("button", { class: "primary" }, "Send");
  const outcome = h("p", { class: "outcome", role: "status" });
  const problem = h("p", { class: "problem", role: "alert" });
  const more = h(
    "details",
    {},
    h("summary", {}, "More about this part"),
    labelled("Part id", part, "Left empty, parts are numbered in turn."),
    setpointField,
    cycle.element,
  );
  const element = h(
    "form",
    { class: "card entry", "aria-label": "Type in a reading", onsubmit },
    h("div", { class: "line" }, field, button),
    outcome,
    problem,
    more,
  );
  const inputs = [...element.querySelectorAll("input")];
  let view = null;
  let unanswered = null;
  let answered = null;
  let queued = null;

  /** What is typed is sent as the same message, with the same key, until it has an answer. */
  function message() {
    const value = number(input);
    const extras = {
      part: part.value.trim() || null,
      setpoint: number(setpoint),
      cycle: cycle.read(),
    };
    const typed = JSON.stringify([value, extras]);
    if (unanswered?.typed === typed) return unanswered;
    const again = extras.part ? null : partToRepeat(view);
    return { typed, key: newIdempotencyKey(), json: { value, ...extras, ...again } };
  }

  async function onsubmit(event) {
    event.preventDefault();
    if (!input.value.trim()) return input.focus();
    queued = button.ariaDisabled && input.value;
    if (queued) return;
    answered = null;
    fill(outcome);
    fill(problem);
    const texts = inputs.map((each) => each.value);
    try {
      const { json, key } = (unanswered = message());
      button.ariaDisabled = "true";
      // Emptied at once, so that a gauge that types its next reading does not add to this one.
      for (const each of inputs) each.value = "";
      input.focus();
      const headers = { "Idempotency-Key": key };
      const reply = await request("POST", `${path}/measurements`, { json, headers });
      unanswered = null;
      answered = { value: json.value, reply };
      acknowledge();
      refresh();
    } catch (error) {
      const unsure = "status" in error && !error.isRefusal;
      if (error.isRefusal) unanswered = null;
      queued = null;
      const text = unsure ? UNSURE : sentence(error.message);
      const overtaken = input.value && input.value !== texts[0];
      if (!overtaken) inputs.forEach((each, at) => (each.value = texts[at]));
      fill(problem, overtaken && `${texts[0]}: `, text);
      input.select();
    }
    button.ariaDisabled = null;
    // A reading that was entered while the one before was on its way.
    if (queued === input.value) element.requestSubmit();
  }

  /** Until the page has caught up, the instruction on it is for the part before. */
  function acknowledge() {
    if (!answered) return;
    const { value, reply } = answered;
    const isShown = view.process.seq >= reply.seq;
    fill(
      outcome,
      isShown ? receipt(view.process, value, reply) : "Sent. Wait for the instruction…",
    );
  }

  function show(next) {
    const { process } = next;
    const again = partToRepeat(next);
    fill(field.querySelector("label"), [
      scaleOf(process).titled("Reading"),
      again && ` of part ${again.part}, again`,
    ]);
    // A tablet's decimal keypad may have no minus sign.
    input.inputMode = process.lsl > 0 ? "decimal" : "text";
    setpointField.hidden = !process.adjusts;
    if (!view) focusReading(element);
    view = next;
    acknowledge();
  }

  return { element, show };
}

/** Not on a touch screen, where the keyboard would come up and cover the instruction. */
export function focusReading(within) {
  if (!matchMedia("(pointer: fine)").matches) return;
  within.querySelector("input.reading")?.focus({ preventScroll: true });
}

function number(input) {
  const value = parseNumber(input.value);
  if (value === null && input.value.trim()) throw new Error(notANumber(input.value));
  return value;
}

/** Sent under the same id, a second measurement does not count as one more part made. */
function partToRepeat({ latest }) {
  return latest?.action === "remeasure" ? { lot: latest.lot, part: latest.part } : null;
}

function receipt(process, value, reply) {
  const amount = scaleOf(process).withUnit(exact(value));
  if (reply.replayed) return `${amount} was already stored, as part ${reply.part}.`;
  if (reply.action === "remeasure") return h("span", { class: "bad" }, `${amount} was set aside.`);
  return [
    `Stored ${amount} as part ${reply.part}. `,
    isOutOfTolerance(process, value) && h("span", { class: "bad" }, "It is out of tolerance."),
  ];
}
