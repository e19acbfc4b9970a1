// Making and revoking keys.

import { request } from "../core/api.js";
import { moment } from "../core/clock.js";
import { formDialog, readingDialog } from "../core/dialog.js";
import { card, h } from "../core/dom.js";
import { session } from "../core/session.js";
import { liveTable } from "../core/table.js";
import { FieldError } from "../forms/faults.js";
import { grid, members } from "../forms/fields.js";
import { formPage, savingForm } from "../forms/page.js";
import { onlyAdmins, refusalPage } from "./refusal.js";

const ROLES = {
  "": "Choose…",
  viewer: "Viewer: reads",
  gateway: "Gateway: also sends readings",
  operator: "Operator: also clears stops",
  admin: "Admin: also changes settings",
};
const NEW_KEY = {
  required: ["name", "role"],
  properties: {
    name: {
      type: "string",
      label: "Name",
      description: "Who or what holds it. The history shows this.",
    },
    role: {
      label: "Role",
      anyOf: [{ enum: Object.keys(ROLES).slice(1) }, { type: "null" }],
      choices: ROLES,
    },
    processes: {
      label: "Only for",
      description: "Such as `lathe-3.*` for one machine, with spaces between. Empty for all.",
      parse: (text) => text.split(/[\s,;]+/).filter(Boolean),
    },
  },
};

export function keysPage(element, { signal, onSignedIn }) {
  if (!session.mayManageKeys) return onlyAdmins(element);
  const table = liveTable({ label: "Keys", key: ({ name }) => name, stacks: true });
  const list = card("Keys", null, table.element);
  const open = h(
    "p",
    {},
    "There are no keys, so anyone who can reach this service may do anything. ",
    "The first key locks it: make that one an admin's, and then one for each gateway.",
  );
  const { fields, read } = members(NEW_KEY);
  const form = savingForm(card("New key", null, open, grid(Object.values(fields))), [
    ["Make key", make],
  ]);
  const revoking = (key) =>
    key.revoked
      ? `Revoked ${moment(key.revoked)}`
      : h(
          "button",
          { class: "quiet", "aria-label": `Revoke ${key.name}`, onclick: () => revoke(key, load) },
          "Revoke",
        );
  const columns = [
    {
      title: "Name",
      class: "name",
      cell: ({ name, revoked }) => (revoked ? h("s", {}, name) : name),
    },
    { title: "Role", cell: ({ role }) => role },
    { title: "Covers", cell: ({ processes }) => processes.join(" ") || "everything" },
    { title: "Made", cell: ({ created }) => moment(created) },
    { title: "Actions", class: "row-buttons", cell: revoking },
  ];

  async function load() {
    const { items } = await request("GET", "/v1/keys", { signal });
    table.show(columns, items);
    list.hidden = !items.length;
    open.hidden = Boolean(session.caller.name);
  }

  async function make() {
    const json = read();
    const isFirst = !session.caller.name;
    if (isFirst && (json.role !== "admin" || json.processes)) {
      throw new FieldError(
        "role",
        "the first key must be an admin's for everything, or nobody could make another",
      );
    }
    await checkCovered(json.processes ?? []);
    const { key, ...caller } = await request("POST", "/v1/keys", { json });
    if (isFirst) {
      session.begin(key, caller, { lasting: false });
      onSignedIn();
    }
    form.reset();
    readingDialog(`The key of ${caller.name}`, [
      h("p", {}, "Copy it now. It is not stored, and cannot be shown again."),
      h("pre", { class: "secret", tabindex: 0 }, key),
    ]);
    await load();
  }

  /** A machine's own id covers nothing, and the name of a key cannot be used a second time. */
  async function checkCovered(patterns) {
    if (!patterns.length) return;
    const { items } = await request("GET", "/v1/machines", { signal });
    const id = patterns.find((pattern) => items.some(({ machine }) => machine === pattern));
    if (id) throw new FieldError("processes", `${id} is a machine, so write ${id}.*`);
  }

  open.hidden = list.hidden = true;
  formPage(element, "Keys", "Give each person and each gateway a key of their own.", form, list);
  load().catch((error) => refusalPage(element, error));
}

function revoke({ name }, load) {
  const isOwn = name === session.caller.name;
  formDialog({
    title: `Revoke ${name}?`,
    confirm: "Revoke it",
    fields: [
      h(
        "p",
        {},
        "It is refused at once. This cannot be undone, and its name cannot be used again.",
      ),
      isOwn &&
        h(
          "p",
          { class: "problem" },
          "You are signed in with it. Keep another admin's key at hand.",
        ),
    ],
    async submit() {
      await request("DELETE", `/v1/keys/${encodeURIComponent(name)}`);
      await load();
    },
  });
}
