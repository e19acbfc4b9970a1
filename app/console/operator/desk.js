// What the parts of a process's or a machine's page share: the latest status and decision, and
// the offsets that the operator has reported since that status was fetched.

import { keepFresh } from "../core/link.js";
import { refusalPage } from "../pages/refusal.js";

export class Desk {
  /** The status, from `asMachine`. */
  machine = null;
  /** The latest decision, from `asMachineDecision`. */
  latest = null;
  refresh = () => {};
  #answered = 0;
  #said = {};

  constructor(element, subject, signal) {
    this.element = element;
    this.subject = subject;
    this.id = subject.id;
    this.path = subject.path;
    this.signal = signal;
  }

  /** Run `load` until the page is left. */
  follow(load) {
    const onRefusal = ({ status, message }) => {
      const missing = `There is no ${this.subject.kind} ${this.id}.`;
      refusalPage(this.element, { status, message: status === 404 ? missing : message });
    };
    this.refresh = keepFresh(load, { signal: this.signal, onRefusal });
  }

  /** A write from this page has been answered, and the page does not show it yet. */
  get isBehind() {
    return this.machine.seq < this.#answered;
  }

  /** The latest decision answers a write from this page. */
  get isOwnDecision() {
    return this.machine.seq <= this.#answered;
  }

  /** The offsets. While the page is behind, they have no advice: nobody can have keyed it yet. */
  get offsets() {
    if (!this.isBehind) return this.machine.offsets;
    return this.machine.offsets.map((offset) => {
      const isSaid = Object.hasOwn(this.#said, offset.name);
      const held = isSaid ? this.#said[offset.name] : offset.held;
      return { ...offset, held, setpoint: held, held_reported: isSaid || offset.held_reported };
    });
  }

  /** Note the answer to a write, and what that write said the machine holds. */
  answered(reply, held = {}) {
    this.#said = { ...(this.isBehind ? this.#said : {}), ...held };
    this.#answered = Math.max(this.#answered, reply.seq);
    this.refresh();
  }

  /** Scroll to the instruction if its top is off the screen, as on a phone while typing. */
  revealInstruction() {
    const panel = this.element.querySelector(".instruction");
    const top = panel?.getBoundingClientRect().top ?? 0;
    if (top < (visualViewport?.offsetTop ?? 0)) panel.scrollIntoView();
  }

  /**
   * Put the focus in the first field, so that the next typed reading does not press a button.
   * It does nothing on a touch screen, where the keyboard would cover the instruction.
   */
  focusEntry = () => {
    if (!matchMedia("(pointer: fine)").matches) return;
    const inputs = [...this.element.querySelectorAll(".entry input")];
    inputs.find((input) => input.offsetParent)?.focus({ preventScroll: true });
  };
}
