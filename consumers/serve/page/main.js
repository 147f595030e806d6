// Polls the server, and draws the page from its last answers.

import { get, hasToken, setToken } from "./api.js";
import { askBox } from "./ask.js";
import { Card } from "./card.js";
import { h, render } from "./dom.js";
import { masthead, notices, totals } from "./overview.js";
import { partitionsPanel } from "./partitions.js";
import { picker } from "./picker.js";
import { selection } from "./selection.js";

const PAUSE = 1000;
const PAUSE_WHILE_HIDDEN = 10_000;
const RATE_POLLS = 15;

const state = { status: null, report: null, error: null, time: 0, reads: [], cards: new Map() };
const isLocked = () => state.error?.status === 401;

async function poll() {
  const started = performance.now();
  try {
    take(...(await Promise.all([get("status"), get("answers")])));
  } catch (error) {
    state.error = error;
  }
  draw();
  // Large answers are fetched less often, so that neither browser nor server is kept busy.
  const pause = Math.max(4 * (performance.now() - started), PAUSE);
  if (!isLocked()) setTimeout(poll, document.hidden ? Math.max(pause, PAUSE_WHILE_HIDDEN) : pause);
}

function take(status, report) {
  const time = Date.now();
  const cards = new Map();
  for (const synopsis of status.synopses) {
    cards.set(synopsis.name, state.cards.get(synopsis.name) ?? new Card());
    cards.get(synopsis.name).update(synopsis, status, report, time);
  }
  const reads = [...state.reads.slice(-RATE_POLLS), [time, report.read]];
  Object.assign(state, { status, report, time, cards, reads, error: null });
  document.title = `${status.pipeline} · kafka-synopses`;
}

function draw() {
  const page = document.getElementById("page");
  if (isLocked()) return render(page, [masthead({}), h("main", {}, tokenForm())]);
  const [cards, picked] = [[...state.cards.values()], state.status && selection(state.status)];
  const body = state.status && [
    totals(state),
    picker(state.status, picked, (label) => cards.flatMap((card) => card.valuesOf(label))),
    h("div.cards", {}, cards.map((card) => card.view(picked))),
    h("div.panels", {}, askBox(state.status.synopses), partitionsPanel(state.status)),
  ];
  render(page, [masthead(state), h("main", {}, notices(state), body)]);
}

function tokenForm() {
  const onsubmit = (event) => {
    event.preventDefault();
    setToken(new FormData(event.target).get("token"));
    state.error = null;
    draw();
    poll();
  };
  return h("section.panel.token", {},
    h("h2", {}, "This pipeline needs a token"),
    h("p.quiet", {}, "It is the config's api_token. This tab keeps it until you close it."),
    h("form", { onsubmit },
      h("label", {}, "token",
        h("input", { name: "token", type: "password", autocomplete: "off", required: "" })),
      h("button.primary", {}, "Open")),
    hasToken() && h("p.notice", { role: "alert" }, "The server refused that token."));
}

addEventListener("redraw", draw);
addEventListener("hashchange", draw);
draw();
poll();
