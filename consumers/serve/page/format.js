// Numbers, times and users' text, as people read them.

const formats = new Map();

function formatted(value, options) {
  const key = JSON.stringify(options);
  if (!formats.has(key)) formats.set(key, new Intl.NumberFormat("en-US", options));
  return formats.get(key).format(value);
}

/** Whole digits are never dropped. A BigInt keeps them however many there are. */
export function number(value, digits = 4, options = {}) {
  if (value === null) return "–";
  const size = typeof value === "bigint" ? 1 : Math.abs(value) || 1;
  const style =
    size > Number.MAX_SAFE_INTEGER || size < 1e-5
      ? { notation: "scientific" }
      : { maximumFractionDigits: 0, roundingPriority: "morePrecision" };
  return formatted(value, { maximumSignificantDigits: digits, ...style, ...options });
}

export const compact = (value, digits = 3) =>
  Math.abs(value) >= 1e15 || Math.abs(value) < 1e3
    ? number(value, digits)
    : formatted(value, { notation: "compact", maximumSignificantDigits: digits });

export const count = (amount, noun) => `${number(amount)} ${noun}${amount === 1 ? "" : "s"}`;

export const isExact = (row) => row.confidence === 1 && row.lower === row.upper;

export const value = (row) =>
  isExact(row) ? number(row.value, 6, { maximumFractionDigits: 2 }) : number(row.value);

/** Rounded outwards, so that what is shown still holds. */
export function bounds(row) {
  const lower = number(row.lower, 4, { roundingMode: "floor" });
  const upper = number(row.upper, 4, { roundingMode: "ceil" });
  if (row.lower === null && row.upper === null) {
    return row.value !== null ? "no bounds" : row.note ? "unknown" : "no finite value";
  }
  if (isExact(row)) return "exact";
  if (row.upper === null) return `at least ${lower}`;
  return row.lower === null ? `at most ${upper}` : `${lower} to ${upper}`;
}

export function confidence(row) {
  if (row.confidence === null || isExact(row) || (row.lower ?? row.upper) === null) return "";
  if (row.confidence === 1) return "always";
  // Rounded down, after a nudge for the likes of 1 - 0.07, which is 0.9299999999999999.
  const options = { style: "percent", maximumFractionDigits: 6, roundingMode: "floor" };
  return `at ${formatted(row.confidence + 1e-12, options)}`;
}

export function bytes(amount) {
  const power = Math.min(Math.floor(Math.log10(amount || 1) / 3), 4);
  return `${number(amount / 1000 ** power, 3)} ${["B", "kB", "MB", "GB", "TB"][power]}`;
}

export function duration(seconds) {
  const units = [[86_400, "d"], [3600, "h"], [60, "min"]];
  const [size, unit] = units.find(([size]) => seconds >= 1.9 * size) ?? [1, "s"];
  return `${Math.max(Math.round(seconds / size), 0)} ${unit}`;
}

/** In the reader's time zone, with the date unless that is today. */
export function moment(time) {
  const date = new Date(time);
  const today = date.toDateString() === new Date().toDateString();
  const dateStyle = today ? undefined : "medium";
  return date.toLocaleString("en-GB", { dateStyle, timeStyle: "medium" });
}

/** Shorter: without seconds unless there are any, and without this year. */
export function minute(time) {
  const [date, now] = [new Date(time), new Date()];
  const day = date.toDateString() !== now.toDateString() && { day: "numeric", month: "short" };
  const year = date.getFullYear() === now.getFullYear() ? undefined : "numeric";
  const second = date.getSeconds() ? "2-digit" : undefined;
  return date.toLocaleString("en-GB", { ...day, year, hour: "2-digit", minute: "2-digit", second });
}

export function period(start, end) {
  const isToday = (time) => new Date(time).toDateString() === new Date().toDateString();
  return `${minute(start)} to ${isToday(end) && !isToday(start) ? "today, " : ""}${minute(end)}`;
}

/** A length in milliseconds, in the largest unit that it is a whole number of. */
export function span(length) {
  const units = [[86_400_000, "d"], [3_600_000, "h"], [60_000, "min"], [1000, "s"]];
  const [size, unit] = units.find(([size]) => length % size === 0) ?? [1, "ms"];
  return `${length / size} ${unit}`;
}

/** Spells out what would be invisible, or would turn the text around it. */
export function visible(text) {
  const named = { "\n": "\\n", "\r": "\\r", "\t": "\\t" };
  const spell = (char) => named[char] ?? `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return text === "" ? '""' : text.replace(/[\p{Cc}\p{Bidi_Control}\u200b\ufeff]/gu, spell);
}

/** One of a synopsis's items, which may be anything that JSON can carry. */
export function item(held) {
  if (typeof held === "string") return visible(held);
  if (Array.isArray(held)) return `(${held.map(item).join(", ")})`;
  if (held && typeof held === "object") {
    return Object.entries(held).map(([key, each]) => `${visible(key)}: ${item(each)}`).join(", ");
  }
  return String(held);
}

export const words = (name) => name.replaceAll("_", " ");

export function subject({ measure, labels }) {
  const named = Object.entries(labels).map(([key, text]) => `${key} = ${visible(text)}`);
  return [words(measure), ...named].join(" · ");
}

export const reasons = (pairs) =>
  pairs.map(([reason, amount]) => `${number(amount)} ${words(reason)}`).join(", ");
