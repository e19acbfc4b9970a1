// Draws the charts of a report that app/reports wrote, and readies the report for printing.
// The page must link reports.css and charts.css.

import { drawChart } from "../charts/chart.js";
import { h } from "../core/dom.js";
import { backtestCharts, machineBacktestCharts } from "./backtest.js";
import { capabilityCharts, detailCharts, surveyCharts } from "./capability.js";
import { comparisonCharts } from "./comparison.js";
import { driftCharts } from "./drift-fit.js";
import { inspectionCharts } from "./inspection-plan.js";
import { transmissionCharts } from "./transmission.js";

// Each gives a list of chart descriptions, which may carry a `caption`.
const CHARTS = {
  backtest: backtestCharts,
  "machine-backtest": machineBacktestCharts,
  capability: capabilityCharts,
  "capability-details": detailCharts,
  survey: surveyCharts,
  comparison: comparisonCharts,
  transmission: transmissionCharts,
  "drift-fit": driftCharts,
  "inspection-plan": inspectionCharts,
};

/** In pixels, inside the margins of Letter paper, which is shorter than A4. */
const PAGE_HEIGHT = 950;
/** Smaller print could not be read, so a longer report gets a second page. */
const LEAST_ZOOM = 0.75;

/** What is folded away is drawn when it is opened. */
export function drawReport(report) {
  report.addEventListener("toggle", () => drawUnfolded(report), { capture: true });
  drawUnfolded(report);
}

function drawUnfolded(report) {
  for (const data of report.querySelectorAll(".report-charts > script")) {
    if (!data.closest("details:not([open])"))
      draw(data.parentElement, JSON.parse(data.textContent));
  }
}

function draw(place, data) {
  const charts = CHARTS[place.dataset.charts](data).filter(Boolean);
  const frames = charts.map(() => h("div"));
  const figures = charts.map(({ label, caption }, at) =>
    h("figure", {}, h("h3", {}, label), frames[at], caption && h("figcaption", {}, caption)),
  );
  place.replaceChildren(...figures);
  for (const [at, chart] of charts.entries()) drawChart(frames[at], chart);
}

// A report is printed alone, as the body's only content: a browser repeats a dialog on every page,
// cut off. A summary is followed by all its parts, and each shrinks to fit its page if need be.
addEventListener("beforeprint", () => {
  const report =
    document.querySelector("dialog[open] .report") ?? document.querySelector(".report");
  if (!report || report.classList.contains("report-printed")) return;
  const folded = [...report.querySelectorAll(".report-part:not([open])")];
  const place = document.createComment("");
  const setPrinted = (isPrinted) => {
    report.classList.toggle("report-printed", isPrinted);
    for (const part of folded) part.toggleAttribute("open", isPrinted);
  };
  report.replaceWith(place);
  document.body.append(report);
  setPrinted(true);
  drawUnfolded(report);
  const sheets = /** @type {HTMLElement[]} */ ([...report.querySelectorAll(".report-one-page")]);
  const zooms = sheets.map((sheet) =>
    Math.min(1, Math.max(LEAST_ZOOM, PAGE_HEIGHT / sheet.offsetHeight)),
  );
  for (const [at, sheet] of sheets.entries()) sheet.style.zoom = String(zooms[at]);
  const restore = () => {
    for (const sheet of sheets) sheet.style.zoom = "";
    setPrinted(false);
    place.replaceWith(report);
  };
  addEventListener("afterprint", restore, { once: true });
});
