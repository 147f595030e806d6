// A synopsis's answers, sorted into groups, and what they were a while ago.

const SPAN = 5 * 60_000;
const QUICK_STEP = 15_000;
const MOST_SERIES = 200;

export const isMeasured = (row) => row.measure !== "events";
export const isUnlisted = (row) => row.measure === "unlisted";
export const eventsOf = (group) => group.rows.find((row) => !isMeasured(row));

export function largestFirst(groups, rowOf) {
  const sized = groups.map((group) => [rowOf(group).value ?? -Infinity, group]);
  return sized.sort(([a], [b]) => (a < b) - (a > b)).map(([, group]) => group);
}

/**
 * One window of one synopsis: its `groups`, each `{key, names, rows, items}`, and the `sets`, which
 * belong to no group. Rows gain `own`, their labels less the group's; `key`, unique in the group;
 * and `id`, unique in the synopsis.
 */
export function arrange(name, window, by, report) {
  const [groups, sets] = [new Map(), { key: "sets", rows: [] }];
  const groupOf = ({ labels }) => {
    if ("set" in labels && !by.includes("set")) return sets;
    const names = by.map((label) => labels[label]);
    const [key, isOverflow] = [JSON.stringify(names), names[0] === "__overflow__"];
    if (!groups.has(key)) groups.set(key, { key, names, isOverflow, rows: [], items: null });
    return groups.get(key);
  };
  const isOurs = (entry) => entry.synopsis === name && entry.window === window;
  for (const row of report.answers.filter(isOurs)) {
    const group = groupOf(row);
    row.own = Object.entries(row.labels).filter(([label]) => !by.includes(label));
    row.key = JSON.stringify([row.measure, row.own]);
    row.id = row.window + group.key + row.key;
    group.rows.push(row);
  }
  for (const items of report.items.filter(isOurs)) groupOf(items).items = items;
  return { by, groups: [...groups.values()], sets: sets.rows, count: report.groups?.find(isOurs) };
}

/** Follows every row while they are few; of many, those that were looked at last. */
export class Watched {
  #series = new Map();
  #time = 0;

  record(time, rows) {
    this.#time = time;
    for (const [id, points] of this.#series) {
      while (points[0]?.time < time - SPAN) points.shift();
      if (!points.length) this.#series.delete(id);
    }
    for (const row of rows) {
      if (this.#series.size < MOST_SERIES && !this.#series.has(row.id)) {
        this.#series.set(row.id, []);
      }
      this.#series.get(row.id)?.push(this.#point(row));
    }
  }

  of(row) {
    const points = this.#series.get(row.id) ?? [this.#point(row)];
    this.#series.delete(row.id);
    this.#series.set(row.id, points);
    if (this.#series.size > MOST_SERIES) this.#series.delete(this.#series.keys().next().value);
    return wholeSteps(points);
  }

  #point({ value, lower, upper, confidence, note, end }) {
    return { time: this.#time, value, lower, upper, confidence, note, end: Date.parse(end) };
  }
}

/** A window that drops a step every few seconds would draw a saw, so each step shows its last. */
function wholeSteps(points) {
  const moves = points.slice(1).map((point, index) => point.end - points[index].end);
  const isQuick = moves.some((move) => move > 0 && move <= QUICK_STEP);
  return isQuick ? points.filter((_, index) => moves[index] !== 0) : points;
}
