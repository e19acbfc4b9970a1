// Which figures of each reply are tabulated, and how. The console, the commands and the reports
// all follow this one description. The commands read what is exported as JSON, so keep it JSON.
//
// A block has a `title` and one of:
//   "rows": the path of a list, or of an object whose `keys` become each row's "key"; and "columns"
//   "facts": single figures of the reply
//   "json": the path of settings to show as JSON, with only its `keys` if those are given
// `"detail": true` keeps a block out of the terminal.
//
// A column or a fact is [heading, paths, format, like]. Two paths are an interval, and three a
// figure with its interval. The `number` format takes its decimals from the column's own values, or
// from those at the path `like`. What is null throughout is left out. {name} in a title or a heading
// is that field of the reply.

export default {
  "titles": {
    "backtest": "Backtest",
    "capability": "Capability",
    "comparison": "Comparison",
    "transmission": "Variation transmission",
    "drift-fit": "Drift fit",
    "inspection-plan": "Inspection plan"
  },
  "names": {
    "cp": "Cp", "cpl": "Cpl", "cpu": "Cpu", "cpk": "Cpk", "cpt": "CpT", "cpm": "Cpm",
    "cpmk": "Cpmk", "cpm_sharp": "Cpm#", "cp_uv": "Cp(u, v)",
    "pp": "Pp", "ppl": "Ppl", "ppu": "Ppu", "ppk": "Ppk",
    "none": "no adjustment",
    "ppm_observed": "Found in the readings",
    "ppm_classical": "Normal law, as fitted",
    "ppm_expected": "Expected in future",
    "moments": "moments", "mle": "maximum likelihood", "delta": "delta method"
  },
  "blocks": {
    "backtest": [
      {"title": "What each controller would have done", "rows": "results", "columns": [
        ["Controller", "controller", "name"],
        ["Loss", "loss", "number"],
        ["Saved", "saving", "percent"],
        ["Rejects", "out_of_tolerance", "count"],
        ["Ppk", "ppk", "index"],
        ["Adjustments", "adjustments", "count"],
        ["Set aside", "set_aside", "unless-zero"],
        ["Stops", "stops", "unless-zero"],
        ["Best or tied", "within_chance_of_best", "yes"]
      ]},
      {"title": "History", "facts": [
        ["Readings", "n", "count"],
        ["Lots", "lots", "count"],
        ["Loss as recorded (squared deviations from target, summed)", "recorded_loss", "number", "results.1.loss"]
      ]},
      {"title": "Settings to PUT to /v1/processes/ID for {best}", "json": "settings"}
    ],
    "capability": [
      {"title": "Indices", "rows": "indices",
       "keys": ["pp", "ppk", "ppl", "ppu", "cp", "cpk", "cpl", "cpu", "cpm", "cpmk"], "columns": [
        ["Index", "key", "name"],
        ["Classical", "classical", "index"],
        ["Posterior mean", "mean", "index"],
        ["{level}% interval", "lower upper", "index"],
        ["Chance above {required}", "probability_above", "chance"]
      ]},
      {"title": "Readings and tolerance", "facts": [
        ["Readings", "n", "count"],
        ["Lots", "lot_count", "count"],
        ["Lower limit", "lsl", "exact"],
        ["Target", "target", "exact"],
        ["Upper limit", "usl", "exact"],
        ["Mean", "mean", "number", "sigma_overall"],
        ["Sigma overall, for P indices", "sigma_overall", "number"],
        ["Sigma within ({sigma_estimator}), for C indices", "sigma_within", "number"],
        ["Ppk had nothing been adjusted", "unadjusted.indices.ppk.classical", "index"]
      ]},
      {"title": "Parts per million out of tolerance", "rows": "",
       "keys": ["ppm_observed", "ppm_classical", "ppm_expected"], "columns": [
        ["Basis", "key", "name"],
        ["Below", "below", "ppm"],
        ["Above", "above", "ppm"],
        ["Total", "total", "ppm"]
      ]},
      {"title": "Between and within lots", "detail": true, "facts": [
        ["Mean square between", "anova.ms_between", "number"],
        ["Mean square within", "anova.ms_within", "number"],
        ["Variance of the lots' true means", "anova.variance_between", "number"]
      ]},
      {"title": "Indices for the mean of a new lot of {lot_size}", "detail": true,
       "rows": "lot_mean_indices", "keys": ["pp", "ppk"], "columns": [
        ["Index", "key", "name"],
        ["Classical", "classical", "index"],
        ["{level}% interval", "lower upper", "index"]
      ]},
      {"title": "Further indices", "detail": true, "rows": "indices",
       "keys": ["cpt", "cpm_sharp", "cp_uv"], "columns": [
        ["Index", "key", "name"],
        ["Classical", "classical", "index"],
        ["{level}% interval", "lower upper", "index"]
      ]}
    ],
    "survey": [
      {"title": "Characteristics", "rows": "characteristics", "columns": [
        ["Name", "name", "text"],
        ["n", "n", "count"],
        ["LSL", "lsl", "exact"],
        ["USL", "usl", "exact"],
        ["Cpk", "indices.cpk.classical", "index"],
        ["Pp", "indices.pp.classical", "index"],
        ["Ppk", "indices.ppk.classical", "index"],
        ["{level}% interval", "indices.ppk.lower indices.ppk.upper", "index"],
        ["Above {required}", "indices.ppk.probability_above", "chance"]
      ]}
    ],
    "comparison": [
      {"title": "Groups", "rows": "groups", "columns": [
        ["Group", "name", "text"],
        ["n", "n", "count"],
        ["Mean", "mean", "number", "sigma_overall"],
        ["SD", "sigma_overall", "number"],
        ["{index}", "estimate.classical", "index"],
        ["{level}% interval", "estimate.lower estimate.upper", "index"],
        ["Above {required}", "estimate.probability_above", "chance"],
        ["Chance best", "rank_probabilities.0", "chance"]
      ]},
      {"title": "Differences in {index}", "rows": "differences", "columns": [
        ["First", "first", "text"],
        ["Second", "second", "text"],
        ["First less second", "classical", "index"],
        ["{level}% interval", "lower upper", "index"],
        ["Chance first is better", "probability_first_better", "chance"]
      ]}
    ],
    "transmission": [
      {"title": "Shares of the finished part's variance", "rows": "stages", "columns": [
        ["Stage", "name", "text"],
        ["Share", "proportion", "percent"],
        ["{level}% interval", "lower upper", "percent"],
        ["As a variance", "component", "number"],
        ["Slope on stage before", "slope", "index"]
      ]},
      {"title": "At each stage", "detail": true, "rows": "stages", "columns": [
        ["Stage", "name", "text"],
        ["Mean", "mean", "reading"],
        ["Variance", "variance", "number"],
        ["Variance added", "added_variance", "number"],
        ["Gauge SD", "measurement_sd", "exact"],
        ["Share, gauge ignored", "proportion_ignoring_gauge", "percent"]
      ]},
      {"title": "Model", "facts": [
        ["Parts used", "n", "count"],
        ["Parts left out for a missing stage", "skipped", "count"],
        ["Estimated by", "method", "name"],
        ["Intervals by", "interval", "name"],
        ["Model check, p-value", "model_check.p_value_corrected", "p-value"]
      ]},
      {"title": "Unusual parts", "rows": "unusual_parts", "columns": [
        ["Part", "part", "text"],
        ["Residual", "residual", "index"],
        ["p-value", "p_value", "p-value"]
      ]}
    ],
    "drift-fit": [
      {"title": "Estimates, with {level}% intervals", "facts": [
        ["Mean wear in a cycle", "mean.estimate mean.lower mean.upper", "number"],
        ["Variance of the wear in a cycle", "variance.estimate variance.lower variance.upper", "number"],
        ["Gauge standard deviation", "measurement_sd.estimate measurement_sd.lower measurement_sd.upper", "number"],
        ["Level after a reset", "start_level.estimate start_level.lower start_level.upper", "number", "controller.reset_sd"],
        ["Its standard deviation between runs", "reset_sd.estimate reset_sd.lower reset_sd.upper", "number"]
      ]},
      {"title": "Data", "facts": [["Runs", "runs", "count"], ["Readings", "readings", "count"]]},
      {"title": "Settings to PUT to /v1/processes/ID", "json": "", "keys": ["target", "controller"]}
    ],
    "inspection-plan": [
      {"title": "Cost a cycle", "rows": "intervals", "columns": [
        ["Interval", "interval", "count"],
        ["Threshold", "threshold", "exact"],
        ["Cost", "cost", "number"],
        ["± SE", "standard_error", "number"],
        ["Deviation", "deviation", "number", "cost"],
        ["Stops", "adjustment", "number", "cost"],
        ["Readings", "inspection", "number", "cost"],
        ["Best or tied", "tied", "yes"]
      ]},
      {"title": "Stops", "rows": "intervals", "columns": [
        ["Interval", "interval", "count"],
        ["Threshold", "threshold", "exact"],
        ["Cycles a stop", "cycles_per_stop", "count"],
        ["Late stops", "late_stops", "percent"],
        ["SD of cost", "sd", "number", "cost"],
        ["Median cost (quartiles)", "median lower_quartile upper_quartile", "number", "cost"]
      ]},
      {"title": "What was simulated", "facts": [
        ["Target", "request.target", "exact"],
        ["Lower critical level", "request.controller.critical_lower", "exact"],
        ["Upper critical level", "request.controller.critical_upper", "exact"],
        ["Law of a jump", "request.controller.jump.distribution", "text"],
        ["Chance of a jump in a cycle", "request.controller.jump.probability", "exact"],
        ["Mean of a jump", "request.controller.jump.mean", "number"],
        ["Variance of a jump", "request.controller.jump.variance", "number"],
        ["Gauge standard deviation", "request.controller.measurement_sd", "number"],
        ["Reset standard deviation", "request.controller.reset_sd", "number"],
        ["Cost of a cycle one unit off target", "request.costs.deviation", "exact"],
        ["Cost of a stop", "request.costs.adjustment", "exact"],
        ["Cost of a reading", "request.costs.inspection", "exact"],
        ["Cycles in a shift", "shift_cycles", "count"],
        ["Runs or shifts for each plan", "runs", "count"]
      ]}
    ]
  }
};
