// Opening a lot, confirming a readjustment and voiding a reading.

import { request } from "../core/api.js";
import { moment } from "../core/clock.js";
import { formDialog } from "../core/dialog.js";
import { h, labelled, textInput } from "../core/dom.js";
import { scaleOf } from "../core/numbers.js";
import { session } from "../core/session.js";
import { cycleField } from "./cycle.js";

export function actionButtons(context) {
  const button = (role, text, act) =>
    session.may(role) ? h("button", { onclick: () => act(context) }, text) : null;
  const readjusting = button("operator", "Confirm readjustment", readjust);
  const element = h(
    "div",
    { class: "buttons" },
    readjusting,
    button("gateway", "Open a lot", openLot),
    h("a", { class: "button", href: `#/process/${context.id}/settings` }, "Settings"),
  );
  const show = ({ process }) => readjusting?.classList.toggle("primary", process.action === "stop");
  return { element, show };
}

function openLot({ path, onDone }) {
  const name = textInput({ maxlength: 64 });
  const reopen = h("input", { type: "checkbox" });
  const reopening = labelled(
    "This job has come back",
    reopen,
    "Open its lot again, as a new setup.",
  );
  const cycle = cycleField();
  reopening.hidden = true;

  async function submit(post) {
    const lot = name.value.trim();
    if (!lot) throw new Error("Type the lot's name or number.");
    const reply = await post(`${path}/lots`, { lot, cycle: cycle.read(), reopen: reopen.checked });
    if (reply.replayed && (await request("GET", path)).lot !== lot) {
      reopening.hidden = false;
      throw new Error(`Lot ${lot} was closed earlier. Choose another name, or tick the box.`);
    }
  }

  const about = h(
    "p",
    {},
    "A lot is the parts made under one setup. This closes the one now open.",
  );
  const fields = [about, labelled("Lot", name), cycle.element, reopening];
  formDialog({ title: "Open a lot", confirm: "Open lot", fields, submit, onDone });
}

function readjust({ path, onDone }) {
  const [afresh, resumed] = [0, 1].map(() => h("input", { type: "radio", name: "reset" }));
  const note = textInput();
  const cycle = cycleField();

  async function submit(post) {
    if (!afresh.checked && !resumed.checked) throw new Error("Choose what was done.");
    const json = { reset: afresh.checked, note: note.value, cycle: cycle.read() };
    await post(`${path}/readjustments`, json);
  }

  const done = h(
    "fieldset",
    {},
    h("legend", {}, "What was done?"),
    labelled("Set up afresh", afresh, "A new tool, a cleaned die. Wear counts from zero again."),
    labelled(
      "Checked, and resumes as it was",
      resumed,
      "Lotwise goes on from what it has learned.",
    ),
  );
  const fields = [
    done,
    labelled("Note", note, "Optional. It is kept in the history."),
    cycle.element,
  ];
  formDialog({ title: "Confirm readjustment", confirm: "Confirm", fields, submit, onDone });
}

export function voidReading({ path, onDone }, process, row) {
  const scale = scaleOf(process);
  const note = textInput();

  async function submit(post) {
    if (!note.value.trim()) throw new Error("Say why the reading is wrong.");
    await post(`${path}/decisions/${row.seq}/void`, { note: note.value });
  }

  const fields = [
    h(
      "p",
      {},
      h("strong", {}, scale.withUnit(scale.reading(row.value))),
      `, part ${row.part} of lot ${row.lot}, measured at ${moment(row.time)}.`,
    ),
    h(
      "p",
      {},
      "It stays in the history, and the advice is worked out without it. This cannot be undone, ",
      "and it does not clear a stop: only a readjustment does.",
    ),
    labelled("Why is it wrong?", note),
  ];
  formDialog({ title: "Void a reading", confirm: "Void reading", fields, submit, onDone });
}
