// What the Analyses page asks for each analysis.
//
// A field is a schema for forms/fields.js. Its `name` is its query parameter, or its path in the
// request. A field that is left empty is not sent.

import { grid, members, readNumber } from "../forms/fields.js";

const KINDS = {
  number: { type: "number" },
  text: { type: "string" },
  tick: { type: "boolean" },
  limit: {
    parse: (text, name) => (text.toLowerCase() === "none" ? "none" : readNumber(text, name)),
  },
  numbers: {
    parse: (text, name) =>
      text
        .split(/,?[\s;]+/)
        .filter(Boolean)
        .map((one) => readNumber(one, name)),
  },
  texts: {
    parse: (text) =>
      text
        .split(";")
        .map((one) => one.trim())
        .filter(Boolean),
  },
};

/** @param {string | string[]} kind One of KINDS, or a list of choices. */
function field(name, label, description, kind = "number") {
  if (!Array.isArray(kind)) return { name, label, description, ...KINDS[kind] };
  const choices = { ...Object.fromEntries(kind.map((word) => [word, word])), "": "automatic" };
  return { name, label, description, choices, anyOf: [{ enum: kind }, { type: "null" }] };
}

/** A list of fields as {element, read()}. `read` gives those that were filled in, by name. */
export function optionGroup(list) {
  const { fields, read } = members({
    properties: Object.fromEntries(list.map((own) => [own.name, own])),
    required: list.filter((own) => own.isRequired).map((own) => own.name),
  });
  const given = () =>
    Object.entries(read()).filter(([, value]) => value != null && value !== false);
  return { element: grid(Object.values(fields)), read: () => Object.fromEntries(given()) };
}

const required = (name, label, help, kind = "number") => ({
  ...field(name, label, help, kind),
  isRequired: true,
});
const column = (role, label, help) => field(`${role}_column`, label, help, "text");

const TOLERANCE = [
  field("lsl", "Lower limit", "The file's unless given; none drops it.", "limit"),
  field("target", "Target", "The file's, or the middle of the tolerance."),
  field("usl", "Upper limit", "The file's unless given; none drops it.", "limit"),
];
const REQUIRED = field("required", "Required index", "1.33 unless given.");
const LEVEL = field("level", "Confidence level", "0.95 unless given.");
const SIGMA = field("sigma_estimator", "Sigma within", "Behind the C indices.", [
  "sd",
  "pooled",
  "pooled-c4",
  "mean-range",
  "mean-sd",
  "moving-range",
]);
const DISTRIBUTIONS = ["gamma", "normal"];
const SHAPE = field(
  "distribution",
  "Distribution",
  "normal unless chosen; auto for runout or flatness.",
  ["auto", "normal", "lognormal", "weibull", "folded-normal", "rayleigh"],
);
const CHART = [
  field("subgroup_size", "Subgroup size", "The lots unless given."),
  field("baseline", "Baseline", "Control limits from the first so many subgroups."),
];
const HEAD = [
  field("part_number", "Part number", "", "text"),
  field("part_name", "Part name", "", "text"),
  field("revision", "Revision", "", "text"),
  field("machine", "Machine", "", "text"),
  field("gauge", "Gauge", "", "text"),
  field("customer", "Customer", "", "text"),
  field("supplier", "Supplier", "", "text"),
  field("dates", "Dates", "When the parts were measured.", "text"),
];

/** For the capability report of a stored process or machine. */
export const STORED_CAPABILITY = [REQUIRED, SHAPE, ...CHART, ...HEAD];

export const READER = [
  field("characteristic", "Characteristic", "Where the file holds several.", "text"),
  column("value", "Value column", "By heading or number, as all columns."),
  column("lot", "Lot column", "Type none to turn a column off."),
  column("part", "Part column"),
  column("setpoint", "Offset column"),
  column("cycle", "Cycle column"),
  column("time", "Time column"),
  column("group", "Group column"),
  column("stage", "Stage column"),
  column("run", "Run column"),
  field("stages", "Stages", "In production order, with commas between.", "text"),
  field("where", "Row filter", "Such as machine=M1; lot!=7", "texts"),
  field("layout", "Layout", "What several columns of readings are.", [
    "lot-rows",
    "lot-columns",
    "characteristics",
  ]),
  field("sheet", "Sheet", "By name or number.", "text"),
  field("header_line", "Header line", "0 if there is none."),
  field("encoding", "Encoding", "Such as utf-8 or cp1250.", "text"),
  field("separator", "Separator", "", ["comma", "semicolon", "tab", "pipe", "space", "none"]),
  field("decimal", "Decimal mark", "", ["point", "comma"]),
  field("date_order", "Date order", "", ["dmy", "mdy", "ymd"]),
  field("skip_bad", "Skip bad cells", "They are listed with the result.", "tick"),
];

export const ANALYSES = {
  backtest: {
    title: "Backtest",
    about:
      "What would each controller have saved? Give a history of readings, with its lots and any offsets.",
    fields: [
      ...TOLERANCE,
      field("gain", "Gain", "2 for a radius offset on a diameter; 1 unless given."),
    ],
    more: [
      field(
        "controller",
        "Controllers",
        "Such as setup; ewma:weight=0.3. All unless given.",
        "texts",
      ),
      field("resolution", "Resolution", "The machine's smallest step."),
      field("deadband", "Deadband", "Smaller corrections are not made."),
      field("max_step", "Largest step", "Of a single adjustment."),
      field("delay", "Delay", "Parts between machine and gauge."),
      LEVEL,
    ],
  },
  capability: {
    title: "Capability",
    about:
      "Does the process hold its tolerance? Give readings of one characteristic, or a file that states the limits of several.",
    fields: [...TOLERANCE, REQUIRED, SHAPE],
    more: [
      ...CHART,
      SIGMA,
      LEVEL,
      field("all", "Each by itself", "Assess every characteristic or group.", "tick"),
    ],
    head: [
      field(
        "characteristic_name",
        "Characteristic's name",
        "The file's unless given, as all of these.",
        "text",
      ),
      ...HEAD,
    ],
  },
  comparison: {
    title: "Comparison",
    about:
      "Which supplier or machine is the most capable? Give a file with a column that names the groups, or a column for each.",
    fields: [
      ...TOLERANCE,
      field("index", "Index", "cpk unless chosen.", ["cp", "cpk", "cpm", "cpmk", "pp", "ppk"]),
    ],
    more: [REQUIRED, SIGMA, LEVEL],
  },
  transmission: {
    title: "Variation transmission",
    about: "Which stage adds the variation? Give the same parts, measured after each stage.",
    fields: [
      field(
        "measurement_sd",
        "Gauge standard deviation",
        "One, or one per stage with spaces between.",
        "numbers",
      ),
    ],
    more: [
      field("method", "Method", "", ["moments", "mle"]),
      field("interval", "Intervals by", "", ["delta", "bootstrap"]),
      LEVEL,
    ],
  },
  "drift-fit": {
    title: "Drift fit",
    about: "How fast does the tool wear? Give past runs, each with its readings and their cycles.",
    fields: [
      field("critical_lower", "Lower critical level", "For the settings to use."),
      field("critical_upper", "Upper critical level", "For the settings to use."),
      field("measurement_sd", "Gauge standard deviation", "Estimated unless given."),
    ],
    more: [
      field("target", "Target", "Where the runs start unless given."),
      field("distribution", "Wear", "gamma goes one way only.", DISTRIBUTIONS),
      LEVEL,
    ],
  },
  "inspection-plan": {
    title: "Inspection plan",
    about:
      "How often should a wearing machine be inspected? Describe its wear and what things cost.",
    fields: [
      required("target", "Target", "The level after a readjustment."),
      field("controller.critical_lower", "Lower critical level", "Give this, the upper or both."),
      field("controller.critical_upper", "Upper critical level", "In the gauge's own scale."),
      required("controller.jump.mean", "Mean wear", "In a cycle; negative if the level falls."),
      required(
        "controller.jump.variance",
        "Variance of the wear",
        "In a cycle. A drift fit gives it.",
      ),
      required("controller.measurement_sd", "Gauge noise", "The gauge's standard deviation."),
      required("controller.reset_sd", "Reset spread", "Standard deviation when readjusted."),
      required(
        "costs.deviation",
        "Cost of deviation",
        "Per cycle at one unit off target. It grows with the square of the distance.",
      ),
      required("costs.adjustment", "Cost of a stop", "With its readjustment."),
      required("costs.inspection", "Cost of a reading"),
      required(
        "intervals",
        "Intervals to compare",
        "In cycles, with spaces between: 5 10 20 40",
        "numbers",
      ),
    ],
    more: [
      field("controller.threshold", "Threshold", "The risk at which to stop; 0.1 unless given."),
      field("thresholds", "Thresholds to compare", "With spaces between.", "numbers"),
      field("controller.jump.probability", "Chance of a jump", "In a cycle; 1 is steady wear."),
      field("controller.jump.distribution", "Wear", "gamma goes one way only.", DISTRIBUTIONS),
      field("shift_cycles", "Cycles in a shift", "The long run unless given."),
      field("runs", "Runs to simulate", "For each plan."),
    ],
  },
};
