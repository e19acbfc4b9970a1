// From a newcomer's few answers to whole settings, with guards and a deadband.

import { FieldError } from "../forms/faults.js";

export const GAINS = { direct: 1, radius: 2, reversed: -1, "reversed-radius": -2, watched: 0 };

/** In tolerance widths. A person's time costs more than a gateway's, so their deadband is wider. */
const DEADBANDS = { person: 0.1, gateway: 0.025 };
const LARGEST_STEP = 1;
/** In tolerance widths: room for a setup's error and a tool's wear, but not for a wrong decimal. */
const REACH = 10;
const BAD_PARTS_IN_A_ROW = 3;

/** Round away the error of binary arithmetic. */
const tidy = (number) => Number(number.toPrecision(12));

/**
 * Returns {kind, name, settings, offsets}. One dimension is a process, and several a machine.
 * What a backtest has `tried` is kept: {controller, deadband, max_step, delay}. So is what its
 * file has `stated` of a dimension.
 */
export function proposal({ name, unit, resolution, setter, dimensions }, tried = null) {
  if (!(resolution > 0)) throw new FieldError("resolution", "it must be above 0, such as 0.001");
  const characteristics = {};
  const offsets = {};
  for (const [key, answers] of Object.entries(dimensions)) {
    const { lsl, usl, wear_limit: wear } = answers;
    const gain = GAINS[answers.acts];
    const fault = (field, message) => new FieldError(`dimensions.${key}.${field}`, message);
    if (lsl == null && (gain || usl == null)) throw fault("lsl", "this is needed");
    if (usl == null && gain) throw fault("usl", "this is needed");
    if (lsl >= usl) throw fault("usl", "it must be above the lower limit");
    const stated = answers.stated;
    const isStated = stated?.lsl === lsl && stated?.usl === usl;
    characteristics[key] = { lsl, usl, unit: unit ?? stated?.unit, label: stated?.label };
    if (!gain) continue;
    const offset = answers.offset ?? key;
    const width = (usl - lsl) / Math.abs(gain);
    if (resolution > width / 2) {
      throw new FieldError(
        "resolution",
        `it is too coarse for the tolerance of ${key}. Are both in the same unit?`,
      );
    }
    Object.assign(characteristics[key], {
      target: isStated ? stated.target : tidy((lsl + usl) / 2),
      gains: { [offset]: gain },
    });
    // The tightest tolerance on an offset sets its guards.
    const known = offsets[offset];
    offsets[offset] = {
      width: Math.min(width, known?.width ?? Infinity),
      wear_limit: known?.wear_limit ?? (wear && wear / Math.abs(gain)),
    };
  }
  const keys = Object.keys(characteristics);
  if (!keys.length) throw new Error("Add a dimension.");
  const guarded = Object.entries(offsets).map(([key, { width, wear_limit }]) => [
    key,
    { wear_limit, guards: guardsFor(width, resolution, DEADBANDS[setter], tried) },
  ]);
  const followsWear = Object.values(offsets).some((own) => own.wear_limit);
  const shared = {
    controller: (!followsWear && tried?.controller) || { kind: "tracking" },
    guards: { max_rejects: BAD_PARTS_IN_A_ROW, delay: tried?.delay },
  };
  const machine = { ...shared, offsets: Object.fromEntries(guarded), characteristics };
  if (keys.length > 1 || !guarded.length)
    return { kind: "machine", name, settings: machine, offsets: machine.offsets };

  const { gains, label: _, ...part } = characteristics[keys[0]];
  const settings = {
    ...part,
    gain: Object.values(gains)[0],
    controller: { ...shared.controller, wear_limit: dimensions[keys[0]].wear_limit },
    guards: { ...shared.guards, ...Object.values(machine.offsets)[0].guards },
  };
  return { kind: "process", name: `${name}.${keys[0]}`, settings, offsets: machine.offsets };
}

function guardsFor(width, resolution, deadband, tried) {
  const steps = (widths) => tidy(Math.round(tidy((widths * width) / resolution)) * resolution);
  return {
    resolution,
    deadband: tried?.deadband || steps(deadband),
    max_step: tried?.max_step ?? steps(LARGEST_STEP),
    setpoint_min: -steps(REACH),
    setpoint_max: steps(REACH),
  };
}
