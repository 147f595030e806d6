// How each partition's checkpoint stands: a square for each, and a table with the worst first.

import { h, showMore } from "./dom.js";
import * as format from "./format.js";

const HEADINGS = ["partition", "read", "lag", "saved", "size", "owner"];
const FEW = 6;
const state = { shown: FEW };

const nameOf = (each) => `${each.topic}[${each.partition}]`;

export function partitionsPanel({ partitions, orphans }) {
  const worstFirst = partitions.toSorted(
    (a, b) => b.problems.length - a.problems.length || Number(b.lag) - Number(a.lag),
  );
  const listed = partitions.length > state.shown ? worstFirst.slice(0, state.shown) : partitions;
  return h("section.panel", { "aria-label": "Partitions" },
    h("h2", {}, "Partitions"),
    partitions.length > FEW && h("div.squares", { "aria-hidden": true }, partitions.map(square)),
    partitions.length
      ? h("div.table", { tabindex: 0 }, h("table.partitions", {},
          h("thead", {}, h("tr", {}, HEADINGS.map((text) => h("th", { scope: "col" }, text)))),
          h("tbody", {}, listed.map(line))))
      : h("p.quiet", {}, "No worker has reported a partition yet."),
    showMore(state, "shown", partitions.length),
    orphans.map((each) => h("p.quiet", {},
      `${format.visible(each.id)} is state that this config does not use: ` +
        `${format.bytes(each.bytes)} in ${format.count(each.partitions, "partition")}.`)));
}

function square(each) {
  const problems = each.problems.join("; ");
  const title = `${nameOf(each)}: ${problems || `lag ${format.number(each.lag)}`}`;
  return h("span", { title, class: problems && "unwell" });
}

function line(each) {
  const saved = each.saved_at ? `${format.duration(each.age_seconds)} ago` : "never";
  return h("tr", {},
    h("td", {},
      nameOf(each),
      each.problems.map((problem) => h("p.warning", {}, format.visible(problem)))),
    h("td", {}, format.number(each.read)),
    h("td", {}, format.number(each.lag)),
    h("td", { title: each.saved_at }, saved),
    h("td", {}, format.bytes(each.bytes)),
    h("td", {}, each.owner ?? "none"));
}
