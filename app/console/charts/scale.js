// An axis: its range, its ticks and how its values are written.

/** `values` must be in view; `room` is the number of ticks that fit. */
export function scaleOf(axis, values, room) {
  if (axis.categories) return categoryScale(axis);
  const forward = axis.log ? Math.log10 : (value) => value;
  const back = axis.log ? (value) => 10 ** value : (value) => value;
  const [low, high] = rangeOf(axis, values, forward);
  const step = Math.max(roundStep((high - low) / room), axis.integer ? 1 : 0);
  const decades = axis.log ? logTicks(low, high, room) : [];
  const linear = () => {
    const span = back(high) - back(low);
    return multiples(back(low), back(high), axis.log ? roundStep(span / room) : step);
  };
  const ticks = decades.length > 1 ? decades : linear();
  const tickStep = ticks.length > 1 ? ticks[1] - ticks[0] : step;
  const tickText = (value) => written(axis, value, axis.log ? null : tickStep);
  const fine = axis.log ? null : tickStep / 100;
  const share = (value) => (forward(value) - low) / (high - low);
  return {
    share,
    ticks: axis.ticks
      ? spaced(axis.ticks, share, room)
      : ticks.map((value) => ({ value, text: tickText(value) })),
    text: (value) => {
      const text = axis.integer && !axis.format ? String(value) : written(axis, value, fine);
      return axis.unit ? `${text} ${axis.unit}` : text;
    },
  };
}

/** The given ticks that are in view, without those that would crowd the one before. */
function spaced(ticks, share, room) {
  let last = -Infinity;
  return ticks.filter(({ value }) => {
    const fits = share(value) >= Math.max(0, last + 1 / (3 * room)) && share(value) <= 1;
    if (fits) last = share(value);
    return fits;
  });
}

function categoryScale({ categories }) {
  return {
    share: (value) => (value + 0.5) / categories.length,
    ticks: categories.map((name, value) => ({ value, text: String(name) })),
    text: (value) => String(categories[Math.round(value)]),
  };
}

function rangeOf(axis, values, forward) {
  let [low, high] = [Infinity, -Infinity];
  const anchors = [...(axis.include ?? []), axis.min ?? NaN, axis.max ?? NaN].map(forward);
  for (const value of values.map(forward).concat(anchors)) {
    if (!Number.isFinite(value)) continue;
    low = Math.min(low, value);
    high = Math.max(high, value);
  }
  if (low > high) return [0, 1];
  // A span as small as the rounding error counts as 0.
  const flat = high - low <= Math.abs(high) * 1e-12;
  const spare = axis.integer ? 1 : Math.abs(high) / 1000 || 1;
  const margin = flat ? spare : (high - low) * 0.04;
  return [
    axis.min == null ? low - margin : forward(axis.min),
    axis.max == null ? high + margin : forward(axis.max),
  ];
}

function roundStep(rough) {
  const power = 10 ** Math.floor(Math.log10(rough));
  return power * [1, 2, 5, 10].find((factor) => factor * power * 1.2 >= rough);
}

function multiples(low, high, step) {
  const first = Math.ceil(low / step - 1e-9);
  const count = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length: count }, (_, index) => (first + index) * step);
}

function logTicks(low, high, room) {
  const stride = Math.ceil((high - low) / room);
  const factors = (high - low) * 3 <= room * 1.5 ? [1, 2, 5] : [1];
  return multiples(Math.floor(low) - stride, high, stride)
    .flatMap((power) => factors.map((factor) => factor * 10 ** power))
    .filter((value) => Math.log10(value) >= low && Math.log10(value) <= high);
}

/** The value with the decimals that tell it from one `step` away; with no step, four digits. */
function written(axis, value, step) {
  if (axis.format) return axis.format(value);
  const [factor, suffix] = axis.percent ? [100, "%"] : [1, ""];
  if (step === null) return Number((value * factor).toPrecision(4)) + suffix;
  const decimals = Math.min(20, Math.max(0, Math.ceil(-Math.log10(step * factor) - 1e-3)));
  return (value * factor).toFixed(decimals).replace(/^-(?=[0.]*$)/, "") + suffix;
}
