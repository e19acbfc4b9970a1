// The settings laid out, the common ones first.

import { card, h } from "../core/dom.js";
import { grid, members, tuckedAway } from "./fields.js";

const PART = ["target", "lsl", "usl", "unit"];

/** `first` is a field to put ahead of all the others. */
export function settingsForm(schema, process, first) {
  const { fields, read } = members(schema, process);
  const { controller, guards, shadow, gain, ...others } = fields;
  const { resolution, ...limits } = guards.fields;
  const rest = Object.keys(others).filter((name) => !PART.includes(name));
  const named = (names) => grid(names.map((name) => fields[name]));
  const sections = [
    card("The part", null, first, named(PART)),
    card("The machine", null, grid([resolution, gain, shadow])),
    card("How to control it", null, controller.element),
    h(
      "div",
      { class: "card" },
      tuckedAway(
        "Guards and limits",
        h("p", { class: "muted" }, schema.properties.guards.description),
        grid(Object.values(limits)),
      ),
      tuckedAway("Other settings", named(rest)),
    ),
  ];
  return { sections, read };
}

/** The control that an error names, or the one for what encloses that field. */
export function controlFor(form, field = "") {
  const holds = ({ name }) => name && `${field}.`.startsWith(`${name}.`);
  const controls = [...form.elements].filter(holds);
  return controls.sort((a, b) => b.name.length - a.name.length)[0];
}
