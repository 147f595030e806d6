// One synopsis. It knows no algorithm: all that it shows follows from the answers' shape.

import { get } from "./api.js";
import { chart } from "./chart.js";
import { h, setter } from "./dom.js";
import { Feed } from "./feed.js";
import * as format from "./format.js";
import { FEW_GROUPS, groupList, itemList, rowLists, setList } from "./lists.js";
import { chartRequest, loadChart, loadRange, whereOf } from "./past.js";
import { PRESETS, present } from "./selection.js";
import { Watched, arrange, eventsOf, isMeasured, isUnlisted, largestFirst } from "./series.js";

const RANGE = "range";
const NOTHING = { by: [], groups: [], sets: [] };

export class Card {
  #watched = new Watched();
  #answers = new Feed();
  #chart = new Feed();
  #shown = NOTHING;
  #state = { pointer: null, search: "", groupsShown: FEW_GROUPS, rowsShown: 10, itemsShown: 12 };

  update(synopsis, status, report, time) {
    const { name, by } = synopsis;
    Object.assign(this, { synopsis, status });
    this.history = status.histories.find((each) => each.synopsis === name);
    this.windows = new Map(synopsis.windows.map((each) => [each, arrange(name, each, by, report)]));
    this.skipped = report.skipped.filter((each) => each.synopsis === name);
    this.#watched.record(time, [...this.windows.values()].flatMap(rowsOf));
  }

  /** The values of a label among the groups that it has listed. */
  valuesOf(label) {
    return [this.#shown, ...this.windows.values()].flatMap(({ by, groups }) =>
      by.includes(label)
        ? groups.filter((each) => !each.isOverflow).map((each) => each.names[by.indexOf(label)])
        : []);
  }

  view({ range, filters: all }) {
    const { synopsis } = this;
    const state = this.#state;
    const filters = all.filter(([label]) => synopsis.by.includes(label));
    const window = this.#window(range);
    const { data, error, isBusy } = this.#read(window, range, filters);
    const found = (this.#shown = data ?? NOTHING);
    const groups = [found.total ?? [], found.groups].flat();
    const largest = () => found.total ?? largestFirst(groups, eventsOf)[0];
    const group = this.#chosen("group", groups, largest, found.total);
    const rows = group?.rows ?? [];
    const leading = () => rows.find((each) => isMeasured(each) && !isUnlisted(each)) ?? rows[0];
    const own = this.#chosen("row", rows, leading);
    const set = found.sets.find((each) => each.key === state.set);
    const row = set ?? own;
    const drawn = row && this.#drawn(window, range, filters, set ? null : group, row, isBusy);
    const items = group?.items?.values;
    const ranks = rows.filter((each) => each.own[0]?.[0] === "rank").length;
    const ranked = ranks > 1 && items?.length === ranks && items;
    const notes = [...rows, ...found.sets, group?.items].map((each) => each?.note);
    const ignored = new Set(all.filter((each) => !filters.includes(each)).map(([label]) => label));
    return h("section.card", { "aria-label": synopsis.name, "aria-busy": Boolean(isBusy) },
      this.#header(window, range),
      ignored.size > 0 &&
        h("p.quiet.warning", {}, `Not filtered: it has no ${[...ignored].join(" or ")}.`),
      row
        ? this.#headline(row, group === found.total && !set && filters)
        : h("p.empty", {}, isBusy ? "Loading…" : "No answers for this span."),
      drawn?.data && chart(drawn.data, state, drawn.isBusy),
      h("div.notes", {}, [...new Set([error, drawn?.error, ...notes])].filter(Boolean).map((note) =>
        h("p.notice", {}, format.visible(note)))),
      setList(found.sets, set, state),
      own && found.by.length > 0 &&
        groupList(found, set ? null : group, own, state, window === RANGE && this.#splitter()),
      rowLists(rows.filter(isMeasured), row, state, ranked),
      items && !ranked && itemList(items, state),
      this.#footer(window, group));
  }

  /** With a history, the picked range, until the reader chooses one of the card's windows. */
  #window(range) {
    const state = this.#state;
    const picked = JSON.stringify(range.parameters);
    if (this.history && picked !== state.picked) Object.assign(state, { picked, window: RANGE });
    const isKept = state.window === RANGE ? this.history : this.windows.has(state.window);
    return isKept ? state.window : this.synopsis.windows[0];
  }

  #read(window, range, filters) {
    const { synopsis } = this;
    const where = whereOf(filters);
    if (window === RANGE) {
      const [asked, by] = [{ ...range.parameters, where }, this.#by()];
      return this.#answers.read([asked, by], () => loadRange(synopsis, asked, by));
    }
    if (!where.length) return { data: this.windows.get(window) };
    const asked = { synopsis: synopsis.name, window, where };
    return this.#answers.read(asked, async () => {
      const found = arrange(synopsis.name, window, synopsis.by, await get("answers", asked));
      this.#watched.record(Date.now(), rowsOf(found));
      return { ...found, sets: [] };
    });
  }

  /** A range is drawn from history; a window, as this page has seen it change. */
  #drawn(window, range, filters, group, row, isBusy) {
    if (row.window !== RANGE) return { data: { points: this.#watched.of(row) } };
    if (isBusy || window !== RANGE) return { ...this.#state.lastDrawn, isBusy: true };
    const { synopsis, history, status } = this;
    const request = chartRequest(synopsis, history, range, filters, this.#shown.by, group, row);
    const load = () => loadChart(request, row, present(status));
    return (this.#state.lastDrawn = this.#chart.read([request, row.id], load));
  }

  /** The labels that split a range's groups: at first only one, unless sets need them all. */
  #by() {
    const { by } = this.synopsis;
    const hasSets = [...this.windows.values()].some((each) => each.sets.length);
    return this.#state.by ?? (hasSets ? by : by.slice(0, 1));
  }

  #splitter() {
    const { by } = this.synopsis;
    const ways = [...by.map((label) => [label]), by];
    const onchange = (event) => setter(this.#state, { by: ways[event.target.selectedIndex] })();
    return by.length > 1 && h("select", { "aria-label": "Split by", onchange }, ways.map((way) =>
      h("option", { selected: String(way) === String(this.#by()) ? "" : null }, way.join(" / "))));
  }

  /** What the reader chose, if it is there. Else the last default, so that near ties stay put. */
  #chosen(what, options, fallback, preferred) {
    const state = this.#state;
    const find = (key) => options.find((each) => each.key === key);
    const kept = find(state[`${what}Default`]);
    const isWorthKeeping = kept && isMeasured(kept);
    const found = find(state[what]) ?? preferred ?? (isWorthKeeping ? kept : fallback());
    state[`${what}Default`] = found?.key;
    return found;
  }

  #header(window, range) {
    const { name, kind, algorithm, fields, by, windows } = this.synopsis;
    const about = [
      `${kind} (${algorithm})`,
      fields.length && `of ${fields.join(", ")}`,
      by.length && `by ${by.join(", ")}`,
    ];
    const button = (text, choice) =>
      h("button", {
        type: "button",
        "aria-pressed": choice === window,
        onclick: setter(this.#state, { window: choice }),
      }, text);
    return h("header", {},
      h("div", {}, h("h2", {}, name), h("p.quiet", {}, about.filter(Boolean).join(" "))),
      h("div.switch", { role: "group", "aria-label": "Window" },
        this.history && button(range.name in PRESETS ? `last ${range.name}` : RANGE, RANGE),
        windows.map((each) => button(each, each))));
  }

  /** `merged` are the filters, if the row is for all groups that pass them. */
  #headline(row, merged) {
    const help = this.synopsis.measures.find((each) => each.name === row.measure)?.help;
    const scope = merged && (merged.length ? " · the filtered groups" : " · all groups");
    return h("div.headline", {},
      h("p.subject", { title: help }, format.subject(row), scope),
      h("p", {},
        h("strong", { title: String(row.value ?? "") }, format.value(row)),
        " ",
        h("span.range", { class: row.note ? "warning" : format.isExact(row) && "exact" },
          format.bounds(row)),
        " ",
        h("span.quiet", { title: "How sure the bounds are" }, format.confidence(row))));
  }

  #footer(window, group) {
    const events = group && eventsOf(group);
    const skipped = this.skipped
      .filter((each) => each.window === (window === RANGE ? "history" : window))
      .map((each) => [each.reason, each.events]);
    const facts = [
      events && format.count(events.value, "event"),
      events?.start && format.period(events.start, events.end),
      events?.since && `counting since ${format.moment(events.since)}`,
    ];
    return h("footer", {},
      h("p", {}, h("b", {}, "Guarantee: "), this.synopsis.guarantee),
      h("p.quiet", {}, facts.filter(Boolean).join(" · ")),
      skipped.length > 0 && h("p.quiet", {}, `Skipped so far: ${format.reasons(skipped)}`));
  }
}

const rowsOf = ({ groups, sets }) => [...groups.flatMap((group) => group.rows), ...sets];
