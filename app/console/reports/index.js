// Shows the reply of an analysis. The page must link reports.css and charts.css.
//
//   renderReport(element, "capability", reply);
//
// `kind` is the name of the analysis's route. An upload's `notes` and `source` are shown too,
// and so is a `request` that the caller has added to an inspection plan.

import { drawChart } from "../charts/chart.js";
import { h } from "../core/dom.js";
import { backtestCharts } from "./backtest.js";
import { capabilityCharts, surveyCharts } from "./capability.js";
import { comparisonCharts } from "./comparison.js";
import { driftCharts } from "./drift-fit.js";
import { inspectionCharts } from "./inspection-plan.js";
import { blocksOf } from "./layout.js";
import { transmissionCharts } from "./transmission.js";

// Each gives a list of chart descriptions, which may carry a `caption`.
const CHARTS = {
  backtest: backtestCharts,
  capability: capabilityCharts,
  survey: surveyCharts,
  comparison: comparisonCharts,
  transmission: transmissionCharts,
  "drift-fit": driftCharts,
  "inspection-plan": inspectionCharts,
};

export function renderReport(element, kind, reply) {
  const view = reply.characteristics ? "survey" : kind;
  const [main, ...others] = blocksOf(view, reply).map(block);
  const charts = CHARTS[view](reply).filter(Boolean);
  const places = charts.map(() => h("div"));
  const figures = charts.map(({ label, caption }, index) =>
    h("figure", {}, h("h3", {}, label), places[index], caption && h("figcaption", {}, caption)),
  );
  const parts = [
    h("p", { class: "report-conclusion" }, reply.conclusion),
    listed("report-warnings", "Warnings", reply.warnings),
    main,
    figures.length > 0 && h("div", { class: "report-columns" }, figures),
    others.length > 0 && h("div", { class: "report-details" }, others),
    ...(reply.characteristics ?? []).map(characteristic),
    listed("report-notes", "How the file was read", reply.notes ?? []),
  ];
  element.classList.add("report");
  element.replaceChildren(...parts.filter(Boolean));
  charts.forEach((chart, index) => drawChart(places[index], chart));
}

function listed(className, title, lines) {
  const items = lines.map((line) => h("li", {}, line));
  return items.length > 0 && h("section", { class: className }, h("h3", {}, title), h("ul", {}, items));
}

function block({ title, code, headings, rows, numeric }) {
  const row = (texts, tag) =>
    h("tr", {}, texts.map((text, at) => h(tag, { class: numeric[at] && "report-number" }, text)));
  const content = code
    ? h("pre", {}, code)
    : h(
        "table",
        { "aria-label": title },
        headings && h("thead", {}, row(headings, "th")),
        h("tbody", {}, rows.map((texts) => row(texts, "td"))),
      );
  const isWide = Boolean(code) || headings?.length > 4;
  return h(
    "section",
    { class: isWide && "report-wide" },
    h("h3", {}, title),
    h("div", { class: "report-scroll" }, content),
  );
}

/** One of many, drawn only when it is opened. */
function characteristic(one) {
  const place = h("div");
  const draw = () => renderReport(place, "capability", { ...one, source: { unit: one.unit } });
  return h("details", { ontoggle: draw }, h("summary", {}, `${one.name} in full`), place);
}
