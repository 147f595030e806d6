// The box for questions that the config does not ask.

import { get } from "./api.js";
import { h, redraw, showMore } from "./dom.js";
import * as format from "./format.js";

const VERBATIM = { autocomplete: "off", autocapitalize: "off", spellcheck: false };
const state = { choice: 0, rows: null, error: "", shown: 0, turn: 0 };

export function askBox(synopses) {
  const forms = synopses.flatMap((synopsis) => {
    const isTimed = synopsis.windows.some((name) => name !== "all");
    const questions = synopsis.questions.length || !isTimed ? synopsis.questions : [[]];
    return questions.map((keys) => ({ name: synopsis.name, keys, isTimed }));
  });
  forms.sort((a, b) => !a.keys.length - !b.keys.length);
  const form = forms[state.choice] ?? forms[0];
  const onchange = (event) => {
    Object.assign(state, { choice: event.target.selectedIndex, rows: null, error: "" });
    state.turn += 1;
    for (const input of event.target.form.querySelectorAll("input")) input.value = "";
    redraw();
  };
  const field = (label, attributes) =>
    h("label", {}, label, h("input", { ...VERBATIM, ...attributes }));
  return form && h("section.panel", { "aria-label": "Ask" },
    h("div", {},
      h("h2", {}, "Ask"),
      h("p.quiet", {}, "Questions that the config does not ask, answered from the same state.")),
    h("form", { onsubmit: (event) => ask(event, form) },
      h("label", {}, "synopsis", h("select", { onchange }, forms.map(({ name, keys }) =>
        h("option", {}, keys.length ? `${name}: ${keys.join(", ")}` : name)))),
      form.keys.map((key) => field(key, { name: `key ${key}`, required: "" })),
      form.isTimed && field("at", { name: "at", placeholder: "now, or ISO 8601" }),
      h("button.primary", {}, "Ask")),
    h("div", { "aria-live": "polite" },
      state.error && h("p.notice", {}, format.visible(state.error)),
      state.rows && results(state.rows)));
}

async function ask(event, { name, keys }) {
  event.preventDefault();
  const typed = new FormData(event.target);
  const question = keys.map((key) => [key, typed.get(`key ${key}`)]);
  const parameters = { synopsis: name };
  if (keys.length) parameters.ask = question.map((pair) => pair.join("=")).join(",");
  if (typed.get("at")) parameters.at = typed.get("at").trim();
  const turn = (state.turn += 1);
  const outcome = await get("answers", parameters).then(
    (report) => ({ rows: replies(report.answers, question), error: report.problems?.join("; ") }),
    (error) => ({ rows: null, error: error.message }),
  );
  if (turn === state.turn) Object.assign(state, outcome, { shown: 10 });
  redraw();
}

/** The standing answers come along, so the reply is picked out by its labels where it can be. */
function replies(rows, question) {
  const labelled = (isSame) => rows.filter(({ labels }) => {
    const named = question.filter(([key]) => key in labels);
    return named.length && named.every(([key, text]) => isSame(labels[key], text));
  });
  const asTyped = labelled((label, text) => label === text);
  const asNumbers = labelled((label, text) => Number(label) === Number(text));
  return [asTyped, asNumbers].find((found) => found.length) ?? rows;
}

function results(rows) {
  if (!rows.length) return h("p.quiet", {}, "No group has an answer to that.");
  const headings = ["window", "answer", "value", "bounds"];
  return h("div.table", {},
    h("table.replies", {},
      h("thead", {}, h("tr", {}, headings.map((text) => h("th", { scope: "col" }, text)))),
      h("tbody", {}, rows.slice(0, state.shown).map((row) => h("tr", {},
        h("td", {}, row.window),
        h("td", {}, format.subject(row)),
        h("td", {}, format.value(row)),
        h("td", {},
          [format.bounds(row), format.confidence(row)].filter(Boolean).join(", "),
          row.note && h("p.warning", {}, format.visible(row.note))))))),
    showMore(state, "shown", rows.length));
}
