// Saving new settings. If they would move or stop the machine, that is shown and asked first.

import { request } from "../core/api.js";
import { yesOrNo } from "../core/dialog.js";
import { h } from "../core/dom.js";
import { asMachine, setpointsOf } from "../core/subject.js";
import { stopOrder } from "../core/words.js";
import { changeList } from "../operator/offsets.js";

const CHANGED =
  "Not saved: these settings have been changed since you opened them. " +
  "Reload the page to see them as they are now.";

/** `old` is the revision that the form was filled from. False if the user cancels. */
export async function saveSettings(subject, old, settings) {
  // A browser sorts names that are numbers, and gateways rely on the order of a machine's offsets.
  // A patch leaves that order alone.
  const [method, json] = subject.isMachine
    ? ["PATCH", mergePatch(old.settings, settings)]
    : ["PUT", settings];
  const options = { json, headers: { "If-Match": `"${old.revision}"` }, seconds: 900 };
  try {
    const before = asMachine(await request("GET", subject.path));
    const reply = await request(method, subject.path, { ...options, query: { dry_run: true } });
    if (!(await isAccepted(before, reply))) return false;
    await request(method, subject.path, options);
    return true;
  } catch (error) {
    throw error.status === 412 ? new Error(CHANGED) : error;
  }
}

function isAccepted(machine, reply) {
  if (reply.action === "stop" && machine.action !== "stop") {
    const order = stopOrder(machine, { ...reply, cause: reply.cause === "-" ? null : reply.cause });
    return yesOrNo("This stops the machine. Save?", h("p", { class: "problem" }, order));
  }
  const setpoints = setpointsOf(reply);
  const moved = machine.offsets
    .filter(({ name, setpoint, held }) => ![undefined, setpoint, held].includes(setpoints[name]))
    .map((offset) => ({ ...offset, setpoint: setpoints[offset.name] }));
  if (!moved.length) return true;
  const about =
    "A gateway applies it with its next answer. A reading that comes first may alter it.";
  return yesOrNo("This moves the machine. Save?", [changeList(moved), h("p", {}, about)]);
}

/** The JSON merge patch that turns `old` into `wanted`. */
function mergePatch(old, wanted) {
  const isObject = (value) => value !== null && typeof value === "object" && !Array.isArray(value);
  if (!isObject(old) || !isObject(wanted)) return wanted ?? null;
  const names = Object.keys({ ...old, ...wanted });
  return Object.fromEntries(names.map((name) => [name, mergePatch(old[name], wanted[name])]));
}
