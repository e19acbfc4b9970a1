// Form fields made from a schema, so that a new controller or setting needs no work here.
//
// A field is {element, read()}. `read` gives its value, gives undefined to leave the setting to
// its default, or throws a FieldError. Untouched, it gives exactly the value that it was given.
//
// A schema that is written in the console may also have a `label`, `choices` to label an enum's
// words, and a `parse(text, name)` of its own. A value that is `carried` is given back unseen.

import { fill, h, labelled, select, textInput } from "../core/dom.js";
import { exact, notANumber, parseNumber } from "../core/numbers.js";
import { shopWords } from "../core/words.js";
import { FieldError } from "./faults.js";
import { choiceLabel, entryWords, labelOf } from "./labels.js";
import { entrySchema, isNullable, shapesOf } from "./schema.js";

export const ID = /^(?!\.+$)[A-Za-z0-9._-]{1,64}$/;
export const ID_HELP = "Up to 64 letters, digits, points, hyphens or underscores";

/** A step of a path is a name, or a function that gives the name that an entry has now. */
function nameOf(path) {
  return path.map((step) => (typeof step === "function" ? step() : step)).join(".");
}

/** The fields of an object by name, and a `read` for the whole. A constant has no element. */
export function members(schema, value, path = []) {
  const fields = {};
  for (const [name, own] of Object.entries(schema.properties)) {
    const given = value?.[name] === undefined ? own.default : value[name];
    fields[name] = field(own, given, [...path, name], schema.required?.includes(name));
  }
  /** @type {() => any} */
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

/** A number, or a FieldError for the field `name`. */
export function readNumber(text, name) {
  const number = parseNumber(text, { exponent: true });
  if (number === null) throw new FieldError(name, notANumber(text));
  return number;
}

export function tuckedAway(title, ...content) {
  return h("details", {}, h("summary", {}, title), content);
}

function field(schema, value, path, required) {
  if ("const" in schema) return { read: () => schema.const };
  if (schema.carried) return { read: () => value };
  const shapes = shapesOf(schema);
  const all = (...types) => shapes.every((shape) => types.includes(shape.type));
  const place = { schema, path, required };
  if (schema.parse) return typed(place, value, String, schema.parse);
  if (schema.properties) return group(place, value);
  if (entrySchema(schema)) return entries(place, value);
  if (shapes.every((shape) => shape.enum || shape.properties)) return choice(place, value);
  if (schema.type === "boolean") return tick(place, value);
  if (all("number", "integer")) return typed(place, value, exact, readNumber);
  if (all("string", "integer")) return typed(place, value, String, (text) => text);
  return typed(place, value, JSON.stringify, readJson);
}

/** The setting's name in the API follows its help, as the service's messages use it. */
function described({ schema, path, required }, control) {
  const name = path.at(-1);
  control.name = nameOf(path);
  if (required) control.ariaRequired = "true";
  const isPlain = schema.label || labelOf(name).toLowerCase() === name.replaceAll("_", " ");
  const help = [
    prose(schema.description),
    schema.description && !isPlain && [" (", h("code", {}, name), ")"],
  ];
  const element = labelled(schema.label ?? labelOf(name), control, schema.description && help);
  if (required)
    element.querySelector("label").after(" ", h("span", { class: "aside" }, "required"));
  return element;
}

function prose(text = "") {
  return shopWords(text)
    .split("`")
    .map((piece, at) => (at % 2 ? h("code", {}, piece) : piece));
}

function typed(place, value, write, parse) {
  const { schema, path, required } = place;
  const initial = value == null ? "" : write(value);
  const placeholder = schema.default == null || isNullable(schema) ? null : write(schema.default);
  const input = textInput({ value: initial, placeholder });
  function read() {
    const text = input.value.trim();
    input.name = nameOf(path);
    if (text) return input.value === initial ? value : parse(text, input.name);
    if (required) throw new FieldError(input.name, "this is needed");
    return isNullable(schema) ? null : undefined;
  }
  return { element: described(place, input), read };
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
  const about = h("p", { class: "muted" }, prose(schema.description));
  const element = tuckedAway(labelOf(path.at(-1)), about, grid(Object.values(fields)));
  element.className = "wide";
  element.open = path[0] === "controller";
  return { element, read, fields };
}

/** Named entries that can be added and removed, such as a machine's offsets. */
function entries({ schema, path }, value) {
  const own = entrySchema(schema);
  const { entry, naming } = schema.entry ? schema : entryWords(path.at(-1));
  const list = h("div");
  const rows = new Set();

  function add(name = "", given = undefined) {
    const input = textInput({ value: name });
    const inner = [...path, () => input.value.trim()];
    const body = own.properties
      ? members(own, given, inner)
      : field({ ...own, label: labelOf(entry) }, given, inner, true);
    const parts = "fields" in body ? Object.values(body.fields) : [body];
    const row = { input, read: body.read };
    function remove() {
      rows.delete(row);
      element.remove();
      adding.focus();
      adding.dispatchEvent(new Event("input", { bubbles: true }));
    }
    const element = h(
      "div",
      { class: "named-entry" },
      grid([{ element: labelled(naming, input) }, ...parts]),
      h("button", { type: "button", class: "quiet", onclick: remove }, `Remove this ${entry}`),
    );
    rows.add(row);
    list.append(element);
    return input;
  }

  function read() {
    const found = new Map();
    for (const [at, row] of [...rows].entries()) {
      const name = row.input.value.trim();
      row.input.name = nameOf([...path, ID.test(name) && !found.has(name) ? name : `#${at}`]);
      if (!ID.test(name)) throw new FieldError(row.input.name, ID_HELP);
      if (found.has(name)) throw new FieldError(row.input.name, `${name} is there twice`);
      found.set(name, row.read());
    }
    return Object.fromEntries(found);
  }

  const adding = h(
    "button",
    { type: "button", class: "quiet", onclick: () => add().focus() },
    `Add ${/^[aeiou]/.test(entry) ? "an" : "a"} ${entry}`,
  );
  for (const [name, given] of Object.entries(value ?? {})) add(name, given);
  const about = schema.description && h("p", { class: "muted" }, prose(schema.description));
  return { element: h("div", { class: "wide entries" }, about, list, adding), read };
}

/** One of several words or objects. An option keeps what was typed while another is looked at. */
function choice(place, value) {
  const { schema, path, required } = place;
  const tag = schema.discriminator?.propertyName;
  const options = shapesOf(schema).flatMap((shape) => {
    if (shape.enum) {
      return shape.enum.map((word) => ({ name: word, held: word === value, read: () => word }));
    }
    const name = tag ? shape.properties[tag].const : shape.title;
    const held = tag ? value?.[tag] === name : value !== null && typeof value === "object";
    return [{ name, held, ...variant(shape, held ? value : undefined, path) }];
  });
  if (isNullable(schema)) options.unshift({ name: "", held: value == null, read: () => null });

  const control = select(
    options.map(({ name }) => [name, schema.choices?.[name] ?? choiceLabel(name)]),
  );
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
  function read() {
    control.name = nameOf(path);
    const found = chosen().read();
    if (required && found === null) throw new FieldError(control.name, "choose one");
    return found;
  }
  return { element, read };
}

/** Optional settings go into a section that starts closed. */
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
