import { look, rows } from "./parts.js";

/** The typical distance from target, from a sum of squared distances: the root mean square. */
const offTarget = (loss, parts) => Math.sqrt(loss / parts);

export function backtestCharts({ results, curve_parts: parts, deadbands, source }) {
  const [alone, ...controllers] = results;
  const line = (result, style) => ({
    type: "line",
    name: result.controller === "none" ? "no adjustment" : result.controller,
    data: parts.map((x, at) => ({ x, y: offTarget(result.cumulative_loss[at], x) })),
    ...style,
  });
  const y = { label: "Off target", unit: source?.unit, min: 0 };
  return [
    {
      label: "Typical distance from target",
      caption: "Each point covers all the parts made so far. The lower line is the better.",
      x: { label: "Parts made", integer: true, min: 0 },
      y,
      layers: [
        line(alone, { tone: "muted", dashed: true }),
        ...controllers.map((result, n) => line(result, look(n))),
      ],
    },
    deadbands && deadbandChart(deadbands, y),
  ];
}

function deadbandChart({ controller, results, n: parts }, y) {
  const place = (one) => ({ x: one.adjustments, y: offTarget(one.loss, parts) });
  const markers = ["dot", "square", "triangle", "diamond", "cross", "ring"];
  return {
    label: "Distance from target against adjustments",
    caption: `Each mark is ${controller} with one deadband. To the left, the machine is touched less often.`,
    x: { label: "Adjustments", integer: true, min: 0 },
    y,
    layers: [
      { type: "line", tone: "muted", thin: true, silent: true, data: results.map(place) },
      ...results.map((one, n) => ({
        type: "points",
        name: one.deadband ? `Deadband ${one.deadband}` : "No deadband",
        marker: markers[n],
        tone: look(n).tone,
        data: [place(one)],
      })),
    ],
  };
}

export function machineBacktestCharts({ characteristics }) {
  const rated = characteristics.filter(({ before }) => before.ppk != null);
  const moved = characteristics.filter(({ offsets, before }) => offsets.length && before.loss);
  const share = ({ after, before }) => Math.sqrt(after.loss / before.loss);
  const names = (some) => rows(some.map(({ label, name }) => label ?? name));
  const marks = (when, name, marker, tone) => ({
    type: "points",
    name,
    marker,
    tone,
    data: rated.map((one, x) => ({ x, y: one[when].ppk })),
  });
  return [
    rated.length > 0 && {
      label: "Ppk of each characteristic",
      caption: "Further right is better.",
      ...names(rated),
      y: { label: "Ppk", include: [0] },
      layers: [
        marks("before", "As recorded", "ring", "muted"),
        marks("after", "Under control", "dot", "primary"),
      ],
    },
    moved.length > 0 && {
      label: "Distance from target, under control",
      caption: "For each size that an offset moves. A shorter bar is better.",
      ...names(moved),
      y: { label: "Share of the distance as recorded", percent: true, min: 0 },
      legend: false,
      layers: [
        { type: "bars", name: "Share", data: moved.map((one, x) => ({ x, y: share(one) })) },
        { type: "level", y: 1, label: "As recorded", tone: "muted", dashed: true },
      ],
    },
  ];
}
