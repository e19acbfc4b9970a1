// Finding out what the machine holds. It is never assumed that a person followed advice.

import { poster } from "../core/api.js";
import { formDialog, guardedSubmit, yesOrNo } from "../core/dialog.js";
import { fill, h, labelled, textInput } from "../core/dom.js";
import { byName, toChange } from "../core/subject.js";
import { changeList, enterMovesOn, offsetFields } from "./offsets.js";

const LONE_LABEL = "Offset on the machine";

export async function reportHeld(desk, post, held) {
  desk.answered(await post(`${desk.path}/held`, desk.subject.holding(held)), held);
}

/** Fields that start at what the machine is known to hold, for a dialog. */
export function heldFields(desk, offsets = desk.offsets) {
  const fields = offsetFields(desk.machine, offsets, { loneLabel: LONE_LABEL });
  const legend = h("legend", {}, "What the machine holds now");
  const element = desk.subject.isMachine
    ? h("fieldset", {}, legend, fields.element)
    : fields.element;
  return { ...fields, element: offsets.length > 0 && element };
}

/** Whether the machine has had no live reading, and nobody has said what it holds. */
export function isUnasked(desk) {
  const { parts, last_received, reason } = desk.machine;
  const isStart = (!parts && !last_received) || reason === "imported";
  return isStart && desk.offsets.some((offset) => !offset.held_reported);
}

/** The question that comes before the first reading. */
export function startForm(desk, onDone) {
  const options = { loneLabel: LONE_LABEL, blank: true };
  const { element, read, inputs } = offsetFields(desk.machine, desk.offsets, options);
  // After an import, the open lot is the file's last, and its setup is long gone.
  const lot = desk.machine.reason === "imported" && textInput({ maxlength: 64 });
  const post = poster();
  const button = h("button", { class: "primary" }, "Start");
  const problem = h("p", { class: "problem", role: "alert" });
  const onsubmit = guardedSubmit(button, problem, async () => {
    await (lot ? openFirstLot(read()) : reportHeld(desk, post, read()));
    onDone();
  });
  async function openFirstLot(held) {
    if (!lot.value.trim()) throw new Error("Type the name of the lot that is being made now.");
    const reply = await post(`${desk.path}/lots`, {
      lot: lot.value.trim(),
      ...desk.subject.holding(held),
    });
    if (reply.seq <= desk.machine.seq && desk.machine.reason === "imported")
      throw new Error("The history has that lot. Give a new name.");
    desk.answered(reply, held);
  }
  function allZero() {
    for (const input of inputs) input.value = "0";
    fill(problem);
    button.click();
  }
  enterMovesOn(lot ? [...inputs, lot] : inputs);
  return h(
    "form",
    { "aria-label": "What the machine holds", onsubmit },
    h("h2", {}, "What does the machine hold now?"),
    element,
    lot && labelled("Lot now being made", lot),
    problem,
    h(
      "div",
      { class: "buttons" },
      button,
      inputs.length > 1 && h("button", { type: "button", onclick: allZero }, "All are 0"),
    ),
  );
}

/**
 * The offsets that a typed part was made with, by name, or null if the operator goes back. Beyond
 * those that are `known`, it asks wherever the answer has not been given.
 */
export async function offsetsOfPart(desk, known) {
  const held = { ...byName(desk.offsets, "held"), ...known };
  const open = desk.offsets.filter(({ name }) => !Object.hasOwn(known, name));
  if (open.some((offset) => !offset.held_reported)) {
    const said = await askHeld(desk, open);
    return said && { ...held, ...said };
  }
  const changes = toChange(open);
  if (!changes.length) return held;
  const keyed = await yesOrNo("Was this keyed before the part was made?", changeList(changes));
  if (keyed === null) return null;
  return keyed ? { ...held, ...byName(changes, "setpoint") } : held;
}

function askHeld(desk, offsets) {
  const { element, read } = heldFields(desk, offsets);
  const about = h("p", {}, "The machine has not said. This is the last advice: check it there.");
  return new Promise((resolve) => {
    const dialog = formDialog({
      title: "What was this part made with?",
      confirm: "Send the part",
      fields: [about, element],
      submit: () => resolve(read()),
    });
    dialog.addEventListener("close", () => resolve(null));
  });
}
