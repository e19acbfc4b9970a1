// A reply as tables of text, by layouts.js. app/cli/layout.py is this module's twin for the
// commands, and a test holds the two to the same result.

import LAYOUTS from "./layouts.js";

export const titleOf = (kind) => LAYOUTS.titles[kind];
export const nameOf = (key) => LAYOUTS.names[key] ?? key;

/** Each block is {title, code}, or {title, headings, rows, numeric}. Facts have no headings. */
export function blocksOf(view, reply) {
  const blocks = LAYOUTS.blocks[view].map((layout) => blockOf(layout, reply));
  return blocks.filter((block) => block.code || block.rows?.length);
}

function blockOf(layout, reply) {
  const terms = { ...reply, level: 100 * reply.level };
  const term = (value) => (typeof value === "number" ? exact(value) : nameOf(value));
  const worded = (text) => text.replace(/\{(\w+)\}/g, (_, name) => term(terms[name]));
  const title = worded(layout.title);
  const found = at(reply, layout.json ?? layout.rows ?? "");
  if (found == null) return {};
  const keys = layout.keys ?? Object.keys(found);

  if ("json" in layout) {
    const kept = Object.fromEntries(keys.map((key) => [key, found[key]]));
    return { title, code: JSON.stringify(kept, (_, value) => value ?? undefined, 1).replace(/\n */g, " ") };
  }
  if (layout.facts) {
    const facts = layout.facts.map(([name, ...how]) => [worded(name), ...cells([reply], ...how)]);
    return { title, rows: facts.filter((fact) => fact[1] !== "-"), numeric: [false, false] };
  }
  const items = Array.isArray(found)
    ? found
    : keys.filter((key) => found[key] != null).map((key) => ({ key, ...found[key] }));
  const columns = layout.columns
    .map(([heading, ...how]) => ({ heading, form: how[1], texts: cells(items, ...how) }))
    .filter(({ texts }) => texts.some((text) => text !== "-" && text !== ""));
  return {
    title,
    headings: columns.map(({ heading }) => worded(heading)),
    rows: items.map((_, row) => columns.map(({ texts }) => texts[row])),
    numeric: columns.map(({ form }) => !["text", "name", "yes"].includes(form)),
  };
}

const at = (value, path) => path.split(".").filter(Boolean).reduce((part, step) => part?.[step], value);

function cells(items, paths, form, like) {
  const values = items.map((item) => paths.split(" ").map((path) => at(item, path)));
  const sizes = like ? items.map((item) => at(item, like)) : values.flat();
  const write = form === "number" ? number(sizes) : FORMATS[form];
  return values.map((row) => {
    if (row.some((value) => value == null)) return "-";
    const texts = row.map((value) => write(value));
    return texts.length === 3 ? `${texts[0]} (${texts[1]} to ${texts[2]})` : texts.join(" to ");
  });
}

/** Shared decimals: three digits of the smallest size, within six of the largest. */
function number(sizes) {
  const powers = sizes.filter(Boolean).map((size) => Math.floor(Math.log10(Math.abs(size))));
  if (powers.length === 0) return exact;
  const decimals = Math.max(0, Math.min(2 - Math.min(...powers), 5 - Math.max(...powers)));
  return decimals > 20 ? exact : (value) => fixed(value, decimals);
}

const fixed = (value, decimals) => value.toFixed(decimals).replace(/^-(?=[0.]*$)/, "");
const exact = (value, digits = 10) => String(Number(value.toPrecision(digits)));

const FORMATS = {
  text: String,
  name: nameOf,
  yes: (value) => (value ? "yes" : ""),
  count: (value) => fixed(value, 0),
  "unless-zero": (value) => String(value || ""),
  exact,
  reading: (value) => exact(value, 7),
  index: (value) => fixed(value, 2),
  percent: (value) => `${fixed(100 * value, 1)}%`,
  chance: (value) =>
    value > 0.999 ? ">99.9%" : value < 0.001 ? "<0.1%" : `${fixed(100 * value, 1)}%`,
  "p-value": (value) => (value < 0.001 ? "<0.001" : fixed(value, 3)),
  ppm: (value) => (value > 0 && value < 0.1 ? "<0.1" : fixed(value, value > 0 && value < 100 ? 1 : 0)),
};
