// Modal dialogs. The browser traps focus in them, closes them on Escape and gives focus back.

import { ApiError, newIdempotencyKey, request } from "./api.js";
import { fill, h } from "./dom.js";
import { sentence } from "./words.js";

function openDialog(title, button, content) {
  const heading = h("div", { class: "heading" }, h("h2", {}, title), button);
  const dialog = h("dialog", { "aria-label": title }, heading, content);
  dialog.addEventListener("close", () => dialog.remove());
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

/** Close is at the top, where it can be found without scrolling through a long report. */
export function readingDialog(title, content) {
  const close = h("button", { onclick: () => dialog.close() }, "Close");
  const dialog = openDialog(title, close, content);
  return dialog;
}

/**
 * A dialog whose `submit(post)` writes something. What it throws is shown, and the dialog stays.
 * `post(path, json)` repeats its Idempotency-Key with the same body, so trying again is safe.
 */
export function formDialog({ title, confirm, fields, submit, onDone }) {
  const problem = h("p", { class: "problem", role: "alert" });
  const button = h("button", { class: "primary" }, confirm);
  const cancel = h("button", { type: "button", onclick: () => dialog.close() }, "Cancel");
  const keys = new Map();

  function post(path, json) {
    const body = JSON.stringify(json);
    if (!keys.has(body)) keys.set(body, newIdempotencyKey());
    const headers = { "Idempotency-Key": keys.get(body) };
    return request("POST", path, { json, headers, seconds: 120 });
  }

  async function onsubmit(event) {
    event.preventDefault();
    if (button.ariaDisabled) return;
    button.ariaDisabled = "true";
    fill(problem);
    try {
      await submit(post);
      dialog.close();
      onDone();
    } catch (error) {
      const unsure = error instanceof ApiError && !error.isRefusal;
      fill(problem, sentence(error.message), unsure && " Try again: it will not be done twice.");
    }
    button.ariaDisabled = null;
  }

  const buttons = h("div", { class: "buttons" }, button, cancel);
  const form = h("form", { onsubmit, novalidate: true }, fields, problem, buttons);
  const dialog = openDialog(title, null, form);
}
