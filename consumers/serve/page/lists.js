// The lists in a card: its groups, the answers of one group, and what is no number.

import { bars } from "./bars.js";
import { h, redraw, setter, showMore } from "./dom.js";
import * as format from "./format.js";
import { eventsOf, isUnlisted, largestFirst } from "./series.js";

export const FEW_GROUPS = 6;

/** The groups side by side: by the chosen answer if all have it, else by their events. */
export function groupList({ by, groups, total, count }, chosen, row, state, splitter) {
  const same = (group) => group.rows.find((each) => each.key === row.key);
  const rowOf = groups.every(same) ? same : eventsOf;
  const nameOf = (group) => group.names.map(format.visible).join(" / ");
  const fits = (group) => nameOf(group).toLowerCase().includes(state.search.toLowerCase());
  const found = largestFirst(groups.filter(fits), rowOf);
  const { measure, own } = groups.length ? rowOf(groups[0]) : row;
  const subject = format.subject({ measure, labels: Object.fromEntries(own) });
  const oninput = (event) => {
    state.search = event.target.value;
    redraw();
  };
  const placeholder = `Search ${format.count(groups.length, "group")}`;
  const isCut = count && count.listed < count.groups;
  return h("div.list", {},
    h("header", {},
      h("h3", {}, `${subject} by `, splitter || by.join(" / ")),
      (groups.length > FEW_GROUPS || state.search) &&
        h("input", { type: "search", placeholder, "aria-label": "Search groups", oninput })),
    bars("Groups", found.slice(0, state.groupsShown).map((group) => ({
      name: nameOf(group),
      row: rowOf(group),
      chosen: group === chosen,
      choose: setter(state, { group: ((group === chosen && total) || group).key, set: null }),
    })), true),
    groups.length > 0 && !found.length && h("p.quiet", {}, "No group has that in its name."),
    showMore(state, "groupsShown", found.length),
    isCut && h("p.quiet", {},
      `${format.number(count.listed)} of ${format.count(count.groups, "group")} are listed. ` +
        "A filter finds any other."));
}

/**
 * A list for each measure with labels, and one for all those without. `ranked` are the items
 * that belong to the ranks 1, 2, 3…, if there are any.
 */
export function rowLists(all, chosen, state, ranked) {
  const [unlisted, rows] = [all.find(isUnlisted), all.filter((row) => !isUnlisted(row))];
  const shown = rows.length > 1 ? rows.slice(0, state.rowsShown) : [];
  const lists = Map.groupBy(shown, ({ measure, own }) =>
    own.length ? `${format.words(measure)} by ${own.map(([label]) => label).join(" / ")}` : "");
  const nameOf = ({ own, measure, labels }) =>
    ranked && labels.rank
      ? `${labels.rank} · ${format.item(ranked[labels.rank - 1])}`
      : own.map(([, text]) => format.visible(text)).join(" / ") || format.words(measure);
  const entry = (row) => ({
    name: nameOf(row),
    row,
    chosen: row === chosen,
    choose: setter(state, { row: row.key, set: null }),
  });
  return (lists.size > 0 || unlisted) && h("div.list", {},
    [...lists].flatMap(([title, some]) => [
      title && h("h3", {}, title),
      bars(title || "Measures", some.map(entry), title !== ""),
    ]),
    showMore(state, "rowsShown", rows.length),
    shown.some((row) => row.in_top === false) &&
      h("p.quiet", {}, "? An item outside the list may have more than this one."),
    unlisted && h("p.quiet", {}, unlistedText(unlisted)));
}

function unlistedText({ upper }) {
  if (upper === null) return "How much an item outside the list has is not known.";
  if (!upper) return "There is no other item.";
  return `Any other item has at most ${format.number(upper, 4, { roundingMode: "ceil" })}.`;
}

export function setList(sets, chosen, state) {
  return sets.length > 0 && h("div.list", {},
    h("h3", {}, `${format.words(sets[0].measure)} by set`),
    bars("Sets", sets.map((row) => ({
      name: format.visible(row.labels.set),
      row,
      chosen: row === chosen,
      choose: setter(state, { set: row === chosen ? null : row.key }),
    })), true));
}

export function itemList(values, state) {
  const shown = values.slice(0, state.itemsShown).map(format.item);
  return h("div.list", {},
    h("h3", {}, format.count(values.length, "item")),
    h("ul.items", {}, shown.map((text) => h("li", { title: text }, text))),
    showMore(state, "itemsShown", values.length));
}
