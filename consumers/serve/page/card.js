// One synopsis. It knows no algorithm: all that it shows follows from the answers' shape.

import { bars } from "./bars.js";
import { chart } from "./chart.js";
import { h, redraw, setter, showMore } from "./dom.js";
import * as format from "./format.js";
import { History, arrange } from "./series.js";

const EVENTS = "events";
const FEW_GROUPS = 6;

export class Card {
  #history = new History();
  #state = { pointer: null, search: "", groupsShown: FEW_GROUPS, rowsShown: 10, itemsShown: 12 };

  update(synopsis, report, time) {
    this.synopsis = synopsis;
    this.windows = arrange(synopsis, report);
    this.skipped = report.skipped.filter((each) => each.synopsis === synopsis.name);
    const groups = [...this.windows.values()].flatMap((each) => [...each.values()]);
    this.#history.record(time, groups.flatMap((group) => group.rows));
  }

  view() {
    const { synopsis } = this;
    const window = this.windows.has(this.#state.window) ? this.#state.window : synopsis.windows[0];
    const groups = [...this.windows.get(window).values()];
    const group = this.#chosen("group", groups, () => largestFirst(groups, eventsOf)[0]);
    const rows = group?.rows ?? [];
    const row = this.#chosen("row", rows, () => rows.find(isMeasured) ?? rows[0]);
    const notes = new Set([...rows, group?.items].map((each) => each?.note).filter(Boolean));
    const about = [
      `${synopsis.kind} (${synopsis.algorithm})`,
      synopsis.fields.length && `of ${synopsis.fields.join(", ")}`,
      synopsis.by.length && `by ${synopsis.by.join(", ")}`,
    ];
    return h("section.card", { "aria-label": synopsis.name },
      h("header", {},
        h("div", {},
          h("h2", {}, synopsis.name),
          h("p.quiet", {}, about.filter(Boolean).join(" "))),
        h("div.switch", { role: "group", "aria-label": "Window" }, synopsis.windows.map((name) =>
          h("button", {
            type: "button",
            "aria-pressed": name === window,
            onclick: setter(this.#state, { window: name }),
          }, name)))),
      row ? this.#headline(row) : h("p.empty", {}, "No answers for this window."),
      row && chart(this.#history.of(row), this.#state),
      h("div.notes", {}, [...notes].map((note) => h("p.notice", {}, format.visible(note)))),
      row && synopsis.by.length > 0 && this.#groups(groups, group, row),
      this.#rows(rows.filter(isMeasured), row),
      group?.items && this.#items(group.items.values),
      this.#footer(window, group));
  }

  /** What the reader chose, if it is there. Else the last default, so that near ties stay put. */
  #chosen(what, options, fallback) {
    const state = this.#state;
    const find = (key) => options.find((each) => each.key === key);
    const kept = find(state[`${what}Default`]);
    const found = find(state[what]) ?? (kept?.measure === EVENTS ? null : kept) ?? fallback();
    state[`${what}Default`] = found?.key;
    return found;
  }

  #headline(row) {
    const help = this.synopsis.measures.find((each) => each.name === row.measure)?.help;
    return h("div.headline", {},
      h("p.subject", { title: help }, format.subject(row)),
      h("p", {},
        h("strong", { title: String(row.value ?? "") }, format.value(row)),
        " ",
        h("span.range", { class: row.note ? "warning" : format.isExact(row) && "exact" },
          format.bounds(row)),
        " ",
        h("span.quiet", { title: "How sure the bounds are" }, format.confidence(row))));
  }

  /** The groups side by side: by the chosen answer if all have it, else by their events. */
  #groups(groups, chosen, row) {
    const state = this.#state;
    const same = (group) => group.rows.find((each) => each.key === row.key);
    const rowOf = groups.every(same) ? same : eventsOf;
    const nameOf = (group) => group.names.map(format.visible).join(" / ");
    const fits = (group) => nameOf(group).toLowerCase().includes(state.search.toLowerCase());
    const found = largestFirst(groups.filter(fits), rowOf);
    const { measure, own } = rowOf(chosen);
    const subject = format.subject({ measure, labels: Object.fromEntries(own) });
    const title = `${subject} by ${this.synopsis.by.join(" / ")}`;
    const oninput = (event) => {
      state.search = event.target.value;
      redraw();
    };
    const placeholder = `Search ${format.count(groups.length, "group")}`;
    return h("div.list", {},
      h("header", {},
        h("h3", {}, title),
        (groups.length > FEW_GROUPS || state.search) &&
          h("input", { type: "search", placeholder, "aria-label": "Search groups", oninput })),
      bars("Groups", found.slice(0, state.groupsShown).map((group) => ({
        name: nameOf(group),
        row: rowOf(group),
        chosen: group === chosen,
        choose: setter(state, { group: group.key }),
      })), true),
      !found.length && h("p.quiet", {}, "No group has that in its name."),
      showMore(state, "groupsShown", found.length));
  }

  /** A list for each measure with labels, and one for all those without. */
  #rows(rows, chosen) {
    const lists = new Map();
    for (const row of rows.length > 1 ? rows.slice(0, this.#state.rowsShown) : []) {
      const labels = row.own.map(([label]) => label).join(" / ");
      const title = labels && `${format.words(row.measure)} by ${labels}`;
      const texts = row.own.map(([, text]) => format.visible(text));
      const name = texts.join(" / ") || format.words(row.measure);
      const choose = setter(this.#state, { row: row.key });
      const entries = lists.get(title) ?? lists.set(title, []).get(title);
      entries.push({ name, row, chosen: row === chosen, choose });
    }
    return lists.size > 0 && h("div.list", {},
      [...lists].flatMap(([title, entries]) => [
        title && h("h3", {}, title),
        bars(title || "Measures", entries, title !== ""),
      ]),
      showMore(this.#state, "rowsShown", rows.length));
  }

  #items(values) {
    const shown = values.slice(0, this.#state.itemsShown).map(format.item);
    return h("div.list", {},
      h("h3", {}, format.count(values.length, "item")),
      h("ul.items", {}, shown.map((text) => h("li", { title: text }, text))),
      showMore(this.#state, "itemsShown", values.length));
  }

  #footer(window, group) {
    const events = group && eventsOf(group);
    const skipped = this.skipped
      .filter((each) => each.window === window)
      .map((each) => [each.reason, each.events]);
    const facts = [
      events && format.count(events.value, "event"),
      events?.start && `${format.moment(events.start)} to ${format.moment(events.end)}`,
      events?.since && `counting since ${format.moment(events.since)}`,
    ];
    return h("footer", {},
      h("p", {}, h("b", {}, "Guarantee: "), this.synopsis.guarantee),
      h("p.quiet", {}, facts.filter(Boolean).join(" · ")),
      skipped.length > 0 && h("p.quiet", {}, `Skipped so far: ${format.reasons(skipped)}`));
  }
}

const isMeasured = (row) => row.measure !== EVENTS;
const eventsOf = (group) => group.rows.find((row) => !isMeasured(row));

function largestFirst(groups, rowOf) {
  const sized = groups.map((group) => [rowOf(group).value ?? -Infinity, group]);
  return sized.sort(([a], [b]) => (a < b) - (a > b)).map(([, group]) => group);
}
