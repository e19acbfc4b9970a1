// Create a process, or read and change its settings.

import { processPath, request } from "../core/api.js";
import { fill, h, labelled, textInput } from "../core/dom.js";
import { session } from "../core/session.js";
import { sentence } from "../core/words.js";
import { FieldError } from "../settings/fields.js";
import { controlFor, settingsForm } from "../settings/form.js";
import { settingsSchema } from "../settings/schema.js";
import { refusalPage } from "./refusal.js";

const NAME = /^(?!\.+$)[A-Za-z0-9._-]{1,64}$/;
const NAME_HELP = "Up to 64 letters, digits, points, hyphens or underscores, such as lathe-3.bore.";

export function settingsPage(element, { signal, id }) {
  if (!id && !session.may("admin")) {
    return refusalPage(element, { status: 403, message: "Only an admin can create a process." });
  }
  Promise.all([
    request("GET", "/openapi.json", { signal, seconds: 60 }),
    id && request("GET", processPath(id), { signal, seconds: 60 }),
  ]).then(
    ([openapi, process]) => show(element, settingsSchema(openapi), process),
    (error) => refusalPage(element, error),
  );
}

function show(element, schema, process) {
  const name = textInput({ name: "process", "aria-required": "true" });
  const nameField = !process && labelled("Name", name, `${NAME_HELP} It cannot be changed later.`);
  const { sections, read } = settingsForm(schema, process, nameField);
  const mayEdit = session.may("admin");
  const problem = h("p", { class: "problem", role: "alert" });
  const save = h("button", { class: "primary" }, process ? "Save settings" : "Create process");
  const back = process ? `#/process/${process.process}` : "#/";

  async function onsubmit(event) {
    event.preventDefault();
    if (save.ariaDisabled) return;
    save.ariaDisabled = "true";
    fill(problem);
    for (const control of form.elements) control.ariaInvalid = null;
    try {
      const id = process?.process ?? name.value.trim();
      if (!process && !NAME.test(id)) throw new FieldError("process", NAME_HELP);
      const json = read();
      await (process ? checkUnchanged(process) : checkUnused(id));
      await request("PUT", processPath(id), { json, seconds: 900 });
      if (form.isConnected) location.hash = `#/process/${id}`;
    } catch (error) {
      fill(problem, pointOut(form, error));
    }
    save.ariaDisabled = null;
  }

  const buttons = h(
    "div",
    { class: "buttons" },
    mayEdit && save,
    h("a", { class: "button", href: back }, mayEdit ? "Cancel" : "Back"),
  );
  const form = h("form", { onsubmit }, sections, h("div", { class: "saving" }, buttons, problem));
  if (!mayEdit)
    for (const control of form.querySelectorAll("input, select")) control.disabled = true;

  const title = process ? `Settings of ${process.process}` : "New process";
  if (!element.isConnected) return;
  document.title = `${title} · Lotwise`;
  element.className = "settings";
  element.append(h("h1", {}, title), h("p", { class: "muted" }, preamble(process, mayEdit)), form);
  if (!process) name.focus();
}

function preamble(process, mayEdit) {
  if (!mayEdit) return "Only an admin can change these.";
  if (!process) return "Only the name and the target are needed. The rest can be changed later.";
  return "Saving works the advice out again from the stored readings, so the set-point may move.";
}

/** A PUT replaces whatever is there, so look first. */
async function checkUnused(id) {
  try {
    await request("GET", processPath(id));
  } catch (error) {
    if (error.status === 404) return;
    throw error;
  }
  throw new FieldError("process", `there is already a process ${id}. Choose another name`);
}

async function checkUnchanged({ process, revision }) {
  const latest = await request("GET", processPath(process));
  if (latest.revision !== revision) {
    throw new Error(
      "Not saved: these settings have been changed since you opened them. " +
        "Reload the page to see them as they are now.",
    );
  }
}

/** Take the user to the field at fault, and return the message in its label's words. */
function pointOut(form, { field, message }) {
  const control = controlFor(form, field);
  if (!control) return message.replace(/\.?$/, ".");
  for (const details of form.querySelectorAll("details"))
    details.open ||= details.contains(control);
  control.ariaInvalid = "true";
  control.focus();
  control.scrollIntoView({ block: "center" });
  return sentence(`${control.labels[0].textContent}: ${message.replace(`${field}: `, "")}`);
}
