// Answers as a list to choose from. A bar is solid up to the lower bound, and pale to the upper.

import { h } from "./dom.js";
import * as format from "./format.js";

/** Entries are `{name, row, chosen, choose}`. Only rows of one measure are `comparable`. */
export function bars(label, entries, comparable) {
  const numbers = entries.flatMap(({ row }) => [row.value, row.lower, row.upper]).map(Number);
  const [least, most] = [Math.min(0, ...numbers), Math.max(0, ...numbers)];
  const share = (value) => 100 * ((Number(value) / 2 - least / 2) / (most / 2 - least / 2 || 1));
  const stretch = (selector, ...ends) => {
    const [from, to] = ends.map(share).sort((a, b) => a - b);
    return h(selector, { x: `${from}%`, width: `${to - from}%`, height: "100%" });
  };
  const bar = (row) => {
    const at = `${share(row.value)}%`;
    const [lower, upper] = [row.lower ?? row.value, row.upper ?? row.value];
    const sure = row.value < 0 ? Math.min(Number(upper), 0) : Math.max(Number(lower), 0);
    return h("svg", { "aria-hidden": true }, comparable && row.value !== null && [
      stretch(row.note ? "rect.void" : "rect.sure", 0, sure),
      stretch("rect.band", lower, upper),
      row.lower !== null && row.upper === null && stretch("rect.open", lower, most),
      h("line", { x1: at, x2: at, y1: -2, y2: 10 }),
    ]);
  };
  return h("div.bars", { role: "group", "aria-label": label },
    entries.map(({ name, row, chosen, choose }) =>
      h("button", { type: "button", "aria-pressed": chosen, onclick: choose },
        h("span.name", { title: name, class: row.in_top === false && "doubtful" }, name),
        bar(row),
        h("span.value", {}, format.value(row)),
        h("span.bounds", { class: row.note && "warning" }, format.bounds(row)))));
}
