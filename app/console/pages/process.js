// One process: what to do now, and how it has been going.

import { poller, processPath, request } from "../core/api.js";
import { fill, h } from "../core/dom.js";
import { keepFresh } from "../core/link.js";
import { actionButtons } from "../process/actions.js";
import { capabilityCard } from "../process/capability.js";
import { factsPanel } from "../process/facts.js";
import { historyCard } from "../process/history.js";
import { instructionPanel } from "../process/instruction.js";
import { lotsCard } from "../process/lots.js";
import { plotsCard } from "../process/plots.js";
import { focusReading, readingForm } from "../process/reading.js";
import { RecentRows } from "../process/recent.js";
import { savingsCard } from "../process/savings.js";
import { refusalPage } from "./refusal.js";

/**
 * Each part of the page is `(context) => {element, show(view)}`. A view has the process's status,
 * its recent `rows`, oldest first, the `latest` decision and the open `lot`.
 */
export function processPage(element, { signal, id }) {
  const path = processPath(id);
  const get = poller();
  const recent = new RecentRows(path, signal);
  const context = { id, path, signal, recent, refresh: () => refresh(), onDone };

  const top = [instructionPanel, readingForm, actionButtons, factsPanel];
  const below = [plotsCard, savingsCard, capabilityCard, lotsCard, historyCard];
  const parts = [...top, ...below].map((part) => part(context));
  const [instruction, reading, actions, facts, plots, savings, capability, lots, history] =
    parts.map((part) => part.element);
  const subtitle = h("p", { class: "muted" });
  const page = h(
    "div",
    { class: "process" },
    h("div", { class: "heading" }, h("h1", {}, id), subtitle, actions),
    h("div", { class: "now" }, instruction, reading),
    facts,
    plots,
    h("div", { class: "pair" }, savings, capability),
    history,
    lots,
  );
  let shown = null;

  async function load() {
    const process = await get(path, { signal });
    if (process === shown && recent.isComplete) return;
    const query = { order: "desc", limit: 1 };
    const [rows, open] = await Promise.all([
      recent.upTo(process.seq),
      request("GET", `${path}/lots`, { query, signal }),
    ]);
    if (!page.isConnected) element.append(page);
    fill(subtitle, `${process.controller.kind} method`);
    const view = { process, rows, latest: rows.at(-1), lot: open.items[0] };
    for (const part of parts) part.show(view);
    shown = process;
  }

  /** Left on its button, the focus would send the next typed reading into a dialog. */
  function onDone() {
    refresh();
    focusReading(page);
  }

  function onRefusal({ status, message }) {
    refusalPage(element, {
      status,
      message: status === 404 ? `There is no process ${id}.` : message,
    });
  }

  const refresh = keepFresh(load, { signal, onRefusal });
}
