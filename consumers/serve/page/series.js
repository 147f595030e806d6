// A synopsis's answers, sorted into windows and groups, and what they were a while ago.

const SPAN = 5 * 60_000;
const QUICK_STEP = 15_000;
const MOST_SERIES = 200;

/**
 * Each window maps its groups' keys to `{key, names, rows, items}`. Rows gain `own`, their labels
 * less the group's; `key`, unique in the group; and `id`, unique in the synopsis.
 */
export function arrange(synopsis, report) {
  const windows = new Map(synopsis.windows.map((name) => [name, new Map()]));
  const groupOf = (entry) => {
    const names = synopsis.by.map((label) => entry.labels[label]);
    const key = JSON.stringify(names);
    const groups = windows.get(entry.window);
    if (!groups.has(key)) groups.set(key, { key, names, rows: [], items: null });
    return groups.get(key);
  };
  const isOurs = (entry) => entry.synopsis === synopsis.name && windows.has(entry.window);
  for (const row of report.answers.filter(isOurs)) {
    const group = groupOf(row);
    row.own = Object.entries(row.labels).filter(([label]) => !synopsis.by.includes(label));
    row.key = JSON.stringify([row.measure, row.own]);
    row.id = row.window + group.key + row.key;
    group.rows.push(row);
  }
  for (const items of report.items.filter(isOurs)) groupOf(items).items = items;
  return windows;
}

/** Follows every row while they are few; of many, those that were looked at last. */
export class History {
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
