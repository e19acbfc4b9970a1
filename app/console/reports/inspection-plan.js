import { look } from "./parts.js";

const COSTS = { deviation: "Deviation", adjustment: "Stops", inspection: "Readings" };

export function inspectionCharts({ intervals: plans, best_interval: best, best_threshold }) {
  const thresholds = [...new Set(plans.map(({ threshold }) => threshold))];
  const under = (threshold) => plans.filter((plan) => plan.threshold === threshold);
  const curve = (some, key) => some.map((plan) => ({ x: plan.interval, y: plan[key] }));
  const x = {
    label: "Cycles between readings",
    integer: true,
    log: plans.at(-1).interval > 12 * plans[0].interval,
  };
  const cheapest = {
    type: "boundaries",
    tone: "good",
    dashed: true,
    data: [{ x: best, label: `Cheapest: ${best}` }],
  };
  const totals = thresholds.flatMap((threshold, n) => [
    { type: "line", data: curve(under(threshold), "cost"), ...look(n) },
    {
      type: "intervals",
      name: `Threshold ${threshold}`,
      tone: look(n).tone,
      data: under(threshold).map(({ interval, cost, standard_error: error }) => ({
        x: interval,
        y: cost,
        low: cost - 2 * error,
        high: cost + 2 * error,
      })),
    },
  ]);
  const parts = Object.entries(COSTS).flatMap(([key, name], n) => {
    const data = curve(under(best_threshold), key);
    const style = { data, ...look(n + 1) };
    return [
      { type: "line", ...style },
      { type: "points", name, marker: ["square", "triangle", "diamond"][n], ...style },
    ];
  });
  return [
    {
      label: "Cost against the interval",
      caption: "Bars are two standard errors of the simulation either side.",
      x,
      y: { label: "Cost per cycle" },
      layers: [cheapest, ...totals],
    },
    {
      label: "What the cost is made of",
      caption: thresholds.length > 1 && `At the best threshold, ${best_threshold}.`,
      x,
      y: { label: "Cost per cycle", min: 0 },
      layers: [cheapest, ...parts],
    },
  ];
}
