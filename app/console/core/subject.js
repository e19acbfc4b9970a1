// A process or a machine, behind one interface. As in the service, a lone process is a machine
// with one characteristic and one offset, and both have the empty name.

import { scaleOf } from "./numbers.js";

const LONE = "";
/** The start of the id that the console gives to a typed part. */
export const TYPED_PART = "typed-";
/** With these gains, an offset is a length like its characteristic, so it has the same unit. */
const SAME_UNIT_GAINS = [0.5, 1, 2];

export class Subject {
  /**
   * @param {string} kind "process" or "machine"
   * @param {string} id
   */
  constructor(kind, id) {
    this.kind = kind;
    this.id = id;
    this.isMachine = kind === "machine";
    this.path = `/v1/${this.isMachine ? "machines" : "processes"}/${encodeURIComponent(id)}`;
    this.page = `#/${kind}/${id}`;
  }

  static of(status) {
    return status.process
      ? new Subject("process", status.process)
      : new Subject("machine", status.machine);
  }

  /** The fields of a message that say what the machine holds. `values` is by offset. */
  holding(values) {
    return this.isMachine ? { setpoints: values } : { setpoint: values[LONE] };
  }

  /** The route and the body for one part. `values`, `applied` and `held` are by name. */
  part({ values, applied, held, ...rest }) {
    const own = this.isMachine ? { values, held } : { value: values[LONE], held: held[LONE] };
    const path = `${this.path}/${this.isMachine ? "parts" : "measurements"}`;
    return { path, json: { ...own, ...this.holding(applied), ...rest } };
  }
}

/** A status, with `offsets` and `characteristics` as lists. Each has a name, label and scale. */
export function asMachine(status) {
  const subject = Subject.of(status);
  if (!subject.isMachine) {
    const own = { ...status, name: LONE, scale: scaleOf(status) };
    const offsets = status.adjusts ? [{ ...own, label: "Offset" }] : [];
    return { ...status, subject, offsets, characteristics: [{ ...own, label: "Reading" }] };
  }
  const characteristics = listed(status.characteristics, scaleOf);
  const offsets = listed(status.offsets, ({ guards }, name) => {
    const moved = characteristics.find(({ gains }) => gains[name]);
    const unit = SAME_UNIT_GAINS.includes(Math.abs(moved.gains[name])) ? moved.unit : null;
    return scaleOf({ ...moved, unit, guards });
  });
  return { ...status, subject, offsets, characteristics };
}

function listed(named, scaleFor) {
  return Object.entries(named).map(([name, own]) => ({
    ...own,
    name,
    label: own.label ?? name,
    scale: scaleFor(own, name),
  }));
}

/** A row of a history, with its readings and set-points by name, as a machine's has them. */
export function asMachineDecision(row) {
  if (!row?.process) return row;
  const named = (value) => (value == null ? {} : { [LONE]: value });
  return {
    ...row,
    used: named(row.used),
    applied: named(row.applied),
    shadow_setpoints: named(row.shadow_setpoint),
  };
}

/** The set-points of a reply, by offset. */
export function setpointsOf(reply) {
  return reply.setpoints ?? { [LONE]: reply.setpoint };
}

/** The offsets that do not yet hold what is advised. */
export function toChange(offsets) {
  // A PLC reports a set-point with about seven digits.
  return offsets.filter(({ setpoint, held }) => Math.abs(setpoint - held) > 1e-6 * Math.abs(held));
}

/** `{name: item[field]}` for a list of offsets or characteristics. */
export function byName(items, field) {
  return Object.fromEntries(items.map((item) => [item.name, item[field]]));
}
