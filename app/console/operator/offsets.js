// Offsets on an operator's screen: the changes to key, and fields for what the machine holds.

import { h, labelled, textInput } from "../core/dom.js";
import { notANumber, parseNumber } from "../core/numbers.js";
import { toChange } from "../core/subject.js";
import { move } from "../core/words.js";

/** A line for each offset, with the figure to key in bold: a step, or else the whole value. */
export function changeList(offsets) {
  const line = (offset) => {
    const { name, label, scale, held, setpoint } = offset;
    const whole = h("strong", {}, `Set to ${scale.withUnit(scale.setpoint(setpoint))}`);
    const range = `from ${scale.setpoint(held)} to ${scale.setpoint(setpoint)}`;
    const step = [h("strong", {}, move(offset)), " ", h("span", { class: "amount" }, range)];
    return h(
      "li",
      {},
      name && h("span", { class: "which" }, label, " "),
      setpoint === held ? whole : step,
    );
  };
  return offsets.length > 0 && h("ul", { class: "changes" }, offsets.map(line));
}

/**
 * A field for each offset. `read()` gives the numbers by name, or throws. With `blank` they start
 * empty, and with `optional` they may stay so. An offset whose change has not been confirmed always
 * starts empty: the machine may hold the old value or the new one.
 */
export function offsetFields(machine, offsets, { loneLabel, blank = false, optional = false }) {
  const fields = offsets.map((offset) => {
    const { scale, held, setpoint } = offset;
    const doubt =
      !blank &&
      toChange([offset]).length > 0 &&
      `Read it on the machine. It was ${scale.setpoint(held)}, and the advice is ${scale.setpoint(setpoint)}.`;
    const shown = blank || doubt ? "" : scale.setpoint(held);
    const input = textInput({ value: shown, onfocus: () => input.select() });
    const label = offset.name ? offset.label : loneLabel;
    return { offset, shown, input, label, element: labelled(scale.titled(label), input, doubt) };
  });
  const doubted = new Set();

  function number({ offset, shown, input, label }) {
    const refuse = (message) => {
      input.focus();
      throw new Error(offset.name ? `${label}: ${message}` : message);
    };
    if (!input.value.trim()) refuse("Type the offset as the machine shows it, even if it is 0.");
    if (input.value === shown) return offset.held;
    const value = parseNumber(input.value) ?? refuse(notANumber(input.value));
    if (looksLikeReading(machine, value) && !doubted.has(value)) {
      doubted.add(value);
      refuse(`${input.value} looks like a reading. If it really is the offset, send it again.`);
    }
    return value;
  }

  function read() {
    const given = fields.filter(({ input }) => !optional || input.value.trim());
    return Object.fromEntries(given.map((field) => [field.offset.name, number(field)]));
  }

  const element = h(
    "div",
    { class: "offset-fields" },
    fields.map((field) => field.element),
  );
  return { element, read, inputs: fields.map(({ input }) => input) };
}

/** Such as "Finish turn at -0.011 mm, Facing at 0.000". `values` is by offset. */
export function valuesInWords(offsets, values) {
  const phrase = ({ name, label, scale }) =>
    `${name ? label : "offset"} at ${scale.withUnit(scale.setpoint(values[name]))}`;
  return offsets.map(phrase).join(", ");
}

/** Whether `value` is near a target that is far from 0. It is then probably a reading. */
function looksLikeReading({ characteristics }, value) {
  return characteristics.some(({ target, lsl, usl }) => {
    const near = Math.abs(target) / 10;
    return (usl ?? target) - (lsl ?? target) < near && Math.abs(value - target) < near;
  });
}

/** Enter goes to the next of `inputs` that is shown, and submits the form from the last. */
export function enterMovesOn(inputs) {
  for (const [at, input] of inputs.entries()) {
    input.addEventListener("keydown", (event) => {
      if (event.key !== "Enter") return;
      const next = inputs.slice(at + 1).find((each) => each.offsetParent);
      // The form then refuses the text at once, before other readings are typed after it.
      const isMistyped = input.value.trim() && parseNumber(input.value) === null;
      if (!next || isMistyped) return;
      event.preventDefault();
      // A doubled Enter must not put a number into the field after its own.
      if (!input.value.trim()) return;
      next.focus();
      next.select();
    });
  }
}
