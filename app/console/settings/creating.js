// Creating a process or a machine, and carrying settings from one page to another's form.

import { request } from "../core/api.js";
import { FieldError } from "../forms/faults.js";
import { ID, ID_HELP } from "../forms/fields.js";

let draft = null;

/** Open the full form with these settings, none of them stored yet, and any file to import. */
export function openDraft(kind, name, settings, history = null) {
  draft = { name, settings, history };
  location.hash = `#/new/${kind}`;
}

/** The same for the short form. `tried` is what a backtest was run with: see `proposal`. */
export function openShortDraft(answers, tried, history) {
  draft = { answers, tried, history };
  location.hash = "#/new";
}

export function takeDraft() {
  const taken = draft;
  draft = null;
  return taken;
}

/** Check that the name is free, since a PUT would replace it. Errors name the field `name`. */
export async function create(subject, settings, history = null) {
  if (!ID.test(subject.id)) throw new FieldError("name", ID_HELP);
  if (await exists(subject)) {
    throw new FieldError(
      "name",
      `there is already a ${subject.kind} ${subject.id}. Choose another name`,
    );
  }
  await request("PUT", subject.path, { json: settings, seconds: 120 });
  if (!history) return;
  const { name, body, reading } = history;
  try {
    await request("POST", `${subject.path}/imports`, {
      query: { ...reading, file_name: name },
      body,
      seconds: 900,
    });
  } catch (error) {
    if (!error.isRefusal)
      throw new Error(
        `${subject.id} was created, but its history may be missing. ${error.message}`,
      );
    // A refused import has stored nothing, so the name can be freed for another try.
    await request("DELETE", subject.path);
    throw new Error(`Nothing was created, as ${name} could not be imported: ${error.message}`);
  }
}

export async function exists({ path }) {
  try {
    await request("GET", path);
    return true;
  } catch (error) {
    if (error.status === 404) return false;
    throw error;
  }
}
