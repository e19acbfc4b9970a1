// Form fields made from a schema, so that a new controller or setting needs no work here.
//
// A field is {element, read()}. `read` gives its value, gives undefined to leave the setting to
// its default, or throws a FieldError. Untouched, it gives exactly the value that it was given.

import { fill, h, labelled, select, textInput } from "../core/dom.js";
import { exact, notANumber, parseNumber } from "../core/numbers.js";
import { choiceLabel, labelOf } from "./labels.js";
import { isNullable, shapesOf } from "./schema.js";

export class FieldError extends Error {
  constructor(field, message) {
    super(message);
    this.field = field;
  }
}

/** The fields of an object by name, and a `read` for the whole. A constant has no element. */
export function members(schema, value, path = []) {
  const fields = {};
  for (const [name, own] of Object.entries(schema.properties)) {
    const given = value?.[name] === undefined ? own.default : value[name];
    fields[name] = field(own, given, [...path, name], schema.required?.includes(name));
  }
  const read = () =>
    Object.fromEntries(Object.entries(fields).map(([name, each]) => [name, each.read()]));
  return { fields, read };
}

export function grid(fields) {
  return h(
    "div",
    { class: "fields" },
    fields.map((each) => each.element),
  );
}

export function tuckedAway(title, ...content) {
  return h("details", {}, h("summary", {}, title), content);
}

function field(schema, value, path, required) {
  if ("const" in schema) return { read: () => schema.const };
  const shapes = shapesOf(schema);
  const all = (...types) => shapes.every((shape) => types.includes(shape.type));
  const place = { schema, path, required };
  if (schema.properties) return group(place, value);
  if (shapes.every((shape) => shape.enum || shape.properties)) return choice(place, value);
  if (schema.type === "boolean") return tick(place, value);
  if (all("number", "integer")) return typed(place, value, exact, readNumber);
  if (all("string", "integer")) return typed(place, value, String, (text) => text);
  return typed(place, value, JSON.stringify, readJson);
}

/** The setting's name in the API follows its help, as the service's messages use it. */
function described({ schema, path, required }, control) {
  const name = path.at(-1);
  control.name = path.join(".");
  if (required) control.ariaRequired = "true";
  const isPlain = labelOf(name).toLowerCase() === name.replaceAll("_", " ");
  const help = [
    prose(schema.description),
    schema.description && !isPlain && [" (", h("code", {}, name), ")"],
  ];
  const element = labelled(labelOf(name), control, help);
  if (required)
    element.querySelector("label").after(" ", h("span", { class: "aside" }, "required"));
  return element;
}

function prose(text = "") {
  return text.split("`").map((piece, at) => (at % 2 ? h("code", {}, piece) : piece));
}

function typed(place, value, write, parse) {
  const { schema, path, required } = place;
  const initial = value == null ? "" : write(value);
  const placeholder = schema.default == null || isNullable(schema) ? null : write(schema.default);
  const input = textInput({ value: initial, placeholder });
  function read() {
    const text = input.value.trim();
    if (text) return input.value === initial ? value : parse(text, path.join("."));
    if (required) throw new FieldError(path.join("."), "this is needed");
    return isNullable(schema) ? null : undefined;
  }
  return { element: described(place, input), read };
}

function readNumber(text, name) {
  const number = parseNumber(text, { exponent: true });
  if (number === null) throw new FieldError(name, notANumber(text));
  return number;
}

function readJson(text, name) {
  try {
    return JSON.parse(text);
  } catch {
    throw new FieldError(name, "write this one as JSON");
  }
}

function tick(place, value) {
  const input = h("input", { type: "checkbox", checked: value === true });
  return { element: described(place, input), read: () => input.checked };
}

function group({ schema, path }, value) {
  const { fields, read } = members(schema, value, path);
  const element = h(
    "fieldset",
    { class: "wide" },
    h("legend", {}, labelOf(path.at(-1))),
    h("p", { class: "muted" }, prose(schema.description)),
    grid(Object.values(fields)),
  );
  return { element, read, fields };
}

/** One of several words or objects. An option keeps what was typed while another is looked at. */
function choice(place, value) {
  const { schema, path } = place;
  const tag = schema.discriminator?.propertyName;
  const options = shapesOf(schema).flatMap((shape) => {
    if (shape.enum) {
      return shape.enum.map((word) => ({ name: word, held: word === value, read: () => word }));
    }
    const name = tag ? shape.properties[tag].const : shape.title;
    const held = tag ? value?.[tag] === name : value !== null && typeof value === "object";
    return [{ name, held, ...variant(shape, held ? value : undefined, path) }];
  });
  if (isNullable(schema)) options.unshift({ name: "none", held: value == null, read: () => null });

  const control = select(options.map(({ name }) => [name, choiceLabel(name)]));
  control.selectedIndex = Math.max(
    options.findIndex((option) => option.held),
    0,
  );
  const chosen = () => options[control.selectedIndex];
  const detail = h("div");
  control.addEventListener("change", () => detail.replaceChildren(chosen().element ?? ""));
  fill(detail, chosen().element);
  const wide = options.some((option) => option.element);
  const element = h("div", { class: wide && "wide" }, described(place, control), detail);
  return { element, read: () => chosen().read() };
}

/** A setting with a default that works is tucked away. */
function variant(schema, value, path) {
  const { fields, read } = members(schema, value, path);
  const shown = Object.keys(fields).filter((name) => fields[name].element);
  const rest = shown.filter((name) => schema.properties[name].default != null);
  const first = shown.filter((name) => !rest.includes(name));
  const gridOf = (names) => grid(names.map((name) => fields[name]));
  const element = h(
    "div",
    { class: "variant" },
    h("p", {}, prose(schema.description)),
    first.length > 0 && gridOf(first),
    rest.length > 0 &&
      tuckedAway(`Fine tuning of the ${labelOf(path.at(-1)).toLowerCase()}`, gridOf(rest)),
  );
  return { element, read };
}
