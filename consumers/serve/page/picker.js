// The bar in which the reader picks a range of time, and the groups to keep.

import { h, setter } from "./dom.js";
import * as format from "./format.js";
import { ALL, iso, keptPresets, pick } from "./selection.js";

const MOST_SUGGESTED = 50;
const state = { isCustom: false, label: null };

/** `valuesOf(label)` gives the values that the page has seen. */
export function picker(status, { range, filters }, valuesOf) {
  const labels = [...new Set(status.synopses.flatMap((each) => each.by))];
  const hasPast = status.histories.length > 0;
  const isCustom = state.isCustom || range.name === "range";
  return (hasPast || labels.length > 0) && h("div.picker", {},
    hasPast && presets(status, range, isCustom),
    hasPast && isCustom && custom(range),
    h("ul.chips", { "aria-label": "Filters" }, filters.map((each) => chip(each, filters))),
    labels.length > 0 && filterForm(labels, filters, valuesOf));
}

function presets(status, range, isCustom) {
  const button = (name, isPressed, onclick) =>
    h("button", { type: "button", "aria-pressed": isPressed, onclick }, name);
  const choose = (name) => () => {
    state.isCustom = false;
    pick({ range: name, from: null, to: null });
  };
  return h("div.switch", { role: "group", "aria-label": "Time range" },
    [...keptPresets(status), ALL].map((name) =>
      button(name, !isCustom && name === range.name, choose(name))),
    button("Custom", isCustom, setter(state, { isCustom: true })));
}

function custom(range) {
  const onsubmit = (event) => {
    event.preventDefault();
    const typed = new FormData(event.target);
    const [from, to] = ["from", "to"].map((name) => iso(new Date(typed.get(name))));
    pick({ range: null, from, to });
  };
  const field = (name, time) => {
    const local = iso(time - 60_000 * new Date(time).getTimezoneOffset()).slice(0, 16);
    const type = "datetime-local";
    return h("input", { type, name, "aria-label": name, value: local, required: "" });
  };
  return h("form", { onsubmit, "aria-label": "Custom range" },
    field("from", range.start), field("to", range.end), h("button.plain", {}, "Show"));
}

const spelled = (filters) => filters.map((pair) => pair.join("="));

function chip(filter, filters) {
  const text = `${filter[0]} = ${format.visible(filter[1])}`;
  const onclick = () => pick({ where: spelled(filters.filter((each) => each !== filter)) });
  return h("li", {},
    h("button", { type: "button", "aria-label": `Remove ${text}`, title: text, onclick }, text));
}

function filterForm(labels, filters, valuesOf) {
  const label = labels.includes(state.label) ? state.label : labels[0];
  const onchange = (event) => setter(state, { label: event.target.value })();
  const onsubmit = (event) => {
    event.preventDefault();
    const input = event.target.elements.value;
    const where = new Set(spelled([...filters, [label, input.value]]));
    input.value = "";
    pick({ where: [...where] });
  };
  const suggested = [...new Set(valuesOf(label))].slice(0, MOST_SUGGESTED).sort();
  const typed = { name: "value", list: "values", autocomplete: "off", required: "" };
  return h("form.filter", { onsubmit, "aria-label": "Filter groups" },
    h("select", { "aria-label": "Label", onchange }, labels.map((each) => h("option", {}, each))),
    h("input", { ...typed, "aria-label": "Value", placeholder: "any value" }),
    h("datalist", { id: "values" }, suggested.map((value) => h("option", { value }))),
    h("button.plain", {}, "Filter"));
}
