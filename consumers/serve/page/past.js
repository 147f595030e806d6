// What a card asks of its synopsis's history: the answers for a range, and one of them over time.

import { get } from "./api.js";
import { arrange } from "./series.js";

const LISTED_GROUPS = 50;
const UNKNOWN = { value: null, lower: null, upper: null, confidence: null };
const MOST_POINTS = 150;
const [MINUTE, HOUR, DAY] = [60, 3600, 86_400];
const ROUND_SPANS = [
  ...[1, 2, 5, 10, 15, 30].flatMap((count) => [count, count * MINUTE]),
  ...[1, 2, 3, 6, 12].map((count) => count * HOUR),
  ...[1, 7].map((count) => count * DAY),
].sort((a, b) => a - b);

export const whereOf = (filters) => filters.map((pair) => pair.join("="));

/** The groups of `by`, after one that merges them all. */
export async function loadRange(synopsis, parameters, by) {
  const asked = { synopsis: synopsis.name, ...parameters };
  const merged = await get("answers", { ...asked, total: true });
  const [total] = arrange(synopsis.name, "range", [], merged).groups;
  if (!by.length) return { by, groups: [total].filter(Boolean), sets: [] };
  // Where a synopsis lists items, `top` is the length of that list.
  const listsItems = synopsis.measures.some((each) => each.name === "unlisted");
  const split = await get("answers", { ...asked, by, ...(!listsItems && { top: LISTED_GROUPS }) });
  const found = arrange(synopsis.name, "range", by, split);
  // Sets and comparisons name groups by all of their labels, and may name some that are left out.
  const isWhole = by.length === synopsis.by.length && !parameters.where.length;
  for (const group of isWhole ? [] : found.groups) {
    group.rows = group.rows.filter((row) => !("with" in row.labels));
  }
  return { ...found, total, sets: isWhole ? found.sets : [] };
}

/** The request for a chart of one row, from where the history starts. */
export function chartRequest(synopsis, history, range, filters, by, group, row) {
  const first = Date.parse(history.first) > range.start ? history.first : null;
  const start = first ? Date.parse(first) : range.start;
  const request = { synopsis: synopsis.name, ...range.parameters, ...(first && { from: first }) };
  request.every = spanFor(history.tiers, start, range.end);
  const keys = row.own.map(([key]) => key);
  if (synopsis.questions.some((each) => String(each) === String(keys))) {
    request.ask = whereOf(row.own).join(",");
  }
  const own = (group?.names ?? []).map((name, place) => [by[place], name]);
  if (keys.includes("set") || keys.includes("with") || group?.isOverflow) {
    return { ...request, by, where: whereOf(filters) };
  }
  // Merged, a group has an answer also for the spans in which it has no event.
  const others = filters.filter(([label]) => !own.some(([taken]) => taken === label));
  return { ...request, total: true, where: whereOf([...others, ...own]) };
}

/** A round length that the kept steps fit into. */
function spanFor(tiers, start, end) {
  const tier = tiers.find((each) => !(Date.parse(each.kept_from) > start)) ?? tiers.at(-1);
  const [step, least] = [tier.step_seconds, (end - start) / 1000 / MOST_POINTS];
  if (step >= least || /mo$|week/.test(tier.step)) return tier.step;
  const round = ROUND_SPANS.find((span) => span >= least && span % step === 0);
  return `${round ?? step * Math.ceil(least / step)}s`;
}

/** A point for each span. One that is cut short, or still fills, is `isPartial`. */
export async function loadChart(request, row, now) {
  const { answers } = await get("answers", request);
  const labels = Object.entries(row.labels).filter(([key]) =>
    request.by || row.own.some(([own]) => own === key));
  const isSame = (each) =>
    each.measure === row.measure && Object.keys(each.labels).length === labels.length &&
    labels.every(([key, text]) => each.labels[key] === text);
  const points = [...Map.groupBy(answers, (each) => each.start).values()].map((rows) => ({
    ...(rows.find(isSame) ?? { ...UNKNOWN, note: rows[0].note }),
    start: Date.parse(rows[0].start),
    time: Date.parse(rows[0].end),
  }));
  const lengths = points.map((point) => point.time - point.start).sort((a, b) => a - b);
  const usual = lengths[lengths.length >> 1];
  for (const point of points) {
    point.isPartial = point.time > now || point.time - point.start < 0.85 * usual;
  }
  const whole = points.length > 2 && points[0].isPartial ? points.slice(1) : points;
  return { points: whole, span: usual };
}
