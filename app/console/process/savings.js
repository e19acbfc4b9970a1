// The loss saved against never adjusting.

import { card, fill, h } from "../core/dom.js";
import { counted, fixed, scaleOf, significant } from "../core/numbers.js";

export function savingsCard() {
  const body = h("div");
  const element = card("Loss saved", null, body);

  function show({ process }) {
    element.hidden = !process.adjusts;
    if (!process.parts) return fill(body, h("p", { class: "empty" }, "No readings in use yet."));
    const { loss, unadjusted_loss: unadjusted, shadow_loss: shadow, parts } = process;
    const scale = scaleOf(process);
    const cases = [
      ["Never adjusted", unadjusted],
      ["As made", loss],
      ["With the shadow advice", shadow],
    ].filter(([, each]) => each != null);
    const most = Math.max(...cases.map(([, each]) => each)) || 1;
    const bar = ([name, each]) => [
      h("dt", {}, name),
      h(
        "dd",
        {},
        `typically ${scale.withUnit(significant(Math.sqrt(each / parts), 2))} off target`,
      ),
      h("dd", { class: "bar" }, h("progress", { value: each / most, "aria-label": name })),
    ];
    const madeAsIs = shadow != null && loss === unadjusted;
    fill(
      body,
      !madeAsIs && verdict(loss, unadjusted, "than with no adjustment"),
      shadow != null && verdict(shadow, loss, "had the shadow advice been followed"),
      h("dl", { class: "losses" }, cases.map(bar)),
      h(
        "p",
        { class: "muted small" },
        `The bars show loss: the squared distance from target, summed over ${counted(parts, "part")}.`,
      ),
    );
  }

  return { element, show };
}

function verdict(loss, against, ending) {
  const change = against ? (100 * (against - loss)) / against : 0;
  // Rounded towards zero, so that a saving is never claimed to be complete.
  const size = Math.trunc(Math.abs(change));
  let words = `${fixed(size, 0)}% ${change > 0 ? "less" : "more"} loss`;
  if (!size) words = loss > 0 && !against ? "More loss" : "No less loss";
  return h("p", { class: "verdict" }, h("strong", {}, words), ` ${ending}`);
}
