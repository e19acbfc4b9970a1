// Advice that was on the screen, and was replaced before anyone pressed Done. The operator may
// have been keying it at that moment. The new step would then be added on top of the old one.

import { byName } from "../core/subject.js";
import { valuesInWords } from "./offsets.js";

export class ReplacedAdvice {
  /** The offsets whose step was replaced, as they were last shown. */
  offsets = [];
  #shown = [];

  /** Note the `changes` that are being shown now. */
  update(desk, changes) {
    const present = new Map(desk.machine.offsets.map((offset) => [offset.name, offset]));
    const isReplaced = ({ name, held, setpoint }) => {
      const now = present.get(name);
      return now?.held_reported && now.held === held && now.setpoint !== setpoint;
    };
    const latest = new Map(
      [...this.offsets, ...this.#shown.filter(isReplaced)].map((each) => [each.name, each]),
    );
    // The operator's own message has said what the machine holds.
    this.offsets = desk.isOwnDecision ? [] : [...latest.values()].filter(isReplaced);
    this.#shown = changes.filter((offset) => offset.held_reported);
  }

  warning() {
    if (!this.offsets.length) return null;
    const earlier = valuesInWords(this.offsets, byName(this.offsets, "setpoint"));
    return `The advice has changed. It was: ${earlier}. If you keyed that, press “It holds another value” first.`;
  }
}
