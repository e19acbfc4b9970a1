// Every process in the plant, the stopped ones first.

import { poller } from "../core/api.js";
import { ago } from "../core/clock.js";
import { fill, h, textInput } from "../core/dom.js";
import { keepFresh } from "../core/link.js";
import { MISSING, count, counted, isOutOfTolerance, scaleOf } from "../core/numbers.js";
import { session } from "../core/session.js";
import { liveTable } from "../core/table.js";
import { standing } from "../core/words.js";
import { refusalPage } from "./refusal.js";
import { welcome } from "./welcome.js";

const STATES = { stopped: "Stopped", running: "Running", idle: "Not started" };
const byName = new Intl.Collator("en", { numeric: true }).compare;

const COLUMNS = [
  {
    title: "Process",
    class: "name",
    cell: ({ process }) => h("a", { href: `#/process/${process}` }, process),
  },
  {
    title: "State",
    class: "state",
    cell: ({ status, warnings }) => [
      h("span", { class: `badge ${status}` }, STATES[status]),
      warnings.length > 0 &&
        h("span", { class: "badge warned", title: warnings.join(" ") }, "Note"),
    ],
  },
  { title: "Instruction", class: "told perishable", cell: (process) => standing(process).text },
  { title: "Lot", class: "lot", cell: ({ lot }) => lot ?? MISSING },
  { title: "Last reading", class: "number", cell: lastReading },
  { title: "Set-point", class: "number perishable", cell: setpoint },
  {
    title: "Measured",
    class: "number",
    cell: ({ last_time }) => (last_time ? ago(last_time) : MISSING),
  },
];

/** Outlives the page, so that coming back from a process finds the list as it was left. */
let searched = "";

export function overviewPage(element, { signal }) {
  const get = poller();
  const table = liveTable({
    label: "Processes",
    key: ({ process }) => process,
    rowClass: ({ status }) => status,
  });
  const summary = h("p", { class: "summary" });
  const nothing = h("p", { class: "empty", role: "status" });
  const search = textInput({
    type: "search",
    value: searched,
    placeholder: "Process, lot or state",
    "aria-label": "Search",
    oninput: show,
  });
  const add = session.may("admin") && h("a", { class: "button", href: "#/new" }, "New process");
  const plant = h(
    "div",
    { class: "plant" },
    h("div", { class: "heading" }, h("h1", {}, "Plant"), summary, search, add),
    h("div", { class: "card" }, table.element, nothing),
  );
  const first = welcome();
  let processes = [];

  function show() {
    const view = processes.length ? plant : first;
    if (!view.isConnected) element.replaceChildren(view);
    searched = search.value;
    const words = searched.toLowerCase().split(/\s+/);
    const found = processes.filter((process) => {
      const text =
        `${process.process} ${process.lot ?? ""} ${STATES[process.status]}`.toLowerCase();
      return words.every((word) => text.includes(word));
    });
    const stopped = processes.filter(isStopped).length;
    table.show(COLUMNS, found);
    table.element.hidden = !found.length;
    fill(nothing, !found.length && `Nothing matches “${searched}”.`);
    fill(
      summary,
      found.length < processes.length && `${count(found.length)} of `,
      counted(processes.length, "process", "processes"),
      stopped ? [", ", h("strong", {}, `${count(stopped)} stopped`)] : ", none stopped",
    );
  }

  async function load() {
    const all = [];
    let cursor = null;
    do {
      const page = await get("/v1/processes", { query: { cursor }, signal });
      all.push(...page.items);
      cursor = page.next_cursor;
    } while (cursor);
    processes = all.sort((a, b) => isStopped(b) - isStopped(a) || byName(a.process, b.process));
    show();
  }

  document.title = "Plant · Lotwise";
  keepFresh(load, { signal, every: 1500, onRefusal: (error) => refusalPage(element, error) });
}

function isStopped({ status }) {
  return status === "stopped";
}

function lastReading(process) {
  const scale = scaleOf(process);
  const text = scale.withUnit(scale.reading(process.last_value));
  if (!isOutOfTolerance(process, process.last_value)) return text;
  return h("span", { class: "bad" }, text, h("small", {}, "out of tolerance"));
}

function setpoint(process) {
  const scale = scaleOf(process);
  return process.adjusts ? scale.withUnit(scale.setpoint(process.setpoint)) : MISSING;
}
