// One answer over time, inside the band of its bounds.

import { h, redraw } from "./dom.js";
import * as format from "./format.js";

const SHORTEST_SPAN = 20_000;
const LONGEST_GAP = 30_000; // after a longer silence, a line would claim what nobody saw

/**
 * With `span`, each point answers for that long up to its `time`; without, it is what a window said
 * then. `state.pointer` is where the reader points, as a share of the width.
 */
export function chart({ points, span }, state, isBusy) {
  const known = points.flatMap((point) => [point.value, point.lower, point.upper]);
  const numbers = known.filter((each) => each !== null).map(Number);
  if (!numbers.length) return false;
  const { low, high, ticks } = scale(numbers, points.at(-1));
  const end = points.at(-1).time;
  const start = span ? points[0].start : Math.min(points[0].time, end - SHORTEST_SPAN);
  const across = (time) => ((100 * (time - start)) / (end - start)).toFixed(2);
  const x = (point) => across(span ? (point.start + point.time) / 2 : point.time);
  const y = (value) => (100 * ((high / 2 - Number(value) / 2) / (high / 2 - low / 2))).toFixed(2);
  const runsOf = (test) => runs(points, test, span ? 1.5 * span : LONGEST_GAP);

  const distance = (point) => Math.abs(x(point) - 100 * (state.pointer ?? 1));
  const marked = points.reduce((best, point) => (distance(point) < distance(best) ? point : best));
  const point = (event) => {
    const { left, width } = event.currentTarget.getBoundingClientRect();
    state.pointer = event.type === "pointerleave" ? null : (event.clientX - left) / width;
    redraw();
  };
  const since = span ? format.minute(start) : `${format.duration((end - start) / 1000)} ago`;
  const label = `From ${format.value(points[0])} to ${format.value(points.at(-1))} since ${since}`;
  const isDoubted = points.some((each) => each.note);
  const middle = [span && `each ${format.span(span)}`, isDoubted && "shaded: incomplete"];
  const captions = state.pointer === null
    ? [since, middle.filter(Boolean).join(" · "), span ? format.minute(end) : format.moment(end)]
    : [reading(marked, span)];
  return h("figure.chart", { "aria-busy": Boolean(isBusy) },
    h("svg", { role: "img", "aria-label": label, onpointermove: point, onpointerleave: point },
      h("g", {}, ticks.map(({ at, text }) => h("g", {},
        h("line.grid", { x2: "100%", y1: `${y(at)}%`, y2: `${y(at)}%` }),
        h("text", { x: "100%", dx: 9, y: `${y(at)}%`, dy: 4 }, text)))),
      h("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none" },
        paths(runsOf, x, y, across)),
      marked.value !== null && h("circle", {
        cx: `${x(marked)}%`, cy: `${y(marked.value)}%`, r: 3.5, class: !isFinal(marked) && "hollow",
      })),
    h("figcaption", {}, captions.map((text) => h("span", {}, text))));
}

const isFinal = (point) => !point.note && !point.isPartial;

function reading(point, span) {
  const when = span ? `from ${format.minute(point.start)}` : format.moment(point.time);
  const caveat = point.note ? ", incomplete" : point.isPartial ? ", part of a span" : "";
  return `${when} · ${format.value(point)} (${format.bounds(point)}${caveat})`;
}

/** A band with only one bound is open to the chart's edge. A value that is not final is dashed. */
function paths(runsOf, x, y, across) {
  const trace = (run, height) => run.map((point) => `${x(point)},${height(point)}`).join(" ");
  const line = (run) => `M${trace(run, (point) => y(point.value))}${run[1] ? "" : "h0"}`;
  const [top, bottom] = [
    ({ upper }) => (upper === null ? 0 : y(upper)),
    ({ lower }) => (lower === null ? 100 : y(lower)),
  ];
  const band = (run) => `M${trace(run, top)} ${trace(run.toReversed(), bottom)}Z`;
  const open = (run) => {
    const [first, last] = [run[0], run.at(-1)];
    const [left, right] = [first.start ?? first.time, last.time].map(across);
    return `M${left},${top(first)} ${trace(run, top)} ${right},${top(last)} ` +
      `${right},${bottom(last)} ${trace(run.toReversed(), bottom)} ${left},${bottom(first)}Z`;
  };
  const column = (run) =>
    `M${across(run[0].start ?? run[0].time)},0H${across(run.at(-1).time)}V100` +
    `H${across(run[0].start ?? run[0].time)}Z`;
  const bounds = ({ lower, upper }) => (lower !== null) + (upper !== null);
  const path = (name, test, draw) => h(`path.${name}`, { d: runsOf(test).map(draw).join("") });
  const hasValue = (point) => point.value !== null;
  const neighbours = (_, index, all) => all.slice(Math.max(index - 1, 0), index + 2);
  return [
    path("incomplete", (point) => point.note, column),
    path("open", (point) => bounds(point) === 1, open),
    path("band", (point) => bounds(point) === 2, band),
    path("dashed", (...at) => hasValue(at[0]) && !neighbours(...at).every(isFinal), line),
    path("line", (point) => hasValue(point) && isFinal(point), line),
  ];
}

/** A range that leaves room around the numbers and the latest band, and round values inside it. */
function scale(numbers, { lower, upper }) {
  const [least, most] = [Math.min(...numbers), Math.max(...numbers)];
  const size = Math.max(Math.abs(least), Math.abs(most));
  const tenth = most / 10 - least / 10; // dividing first keeps ±1e308 finite, here and elsewhere
  const halfBand = lower === null || upper === null ? 0 : Number(upper) / 2 - Number(lower) / 2;
  const room = Math.max(tenth, halfBand);
  const margin = room > size / 1e12 ? room : size / 20 || 1;
  const low = Math.max(least - margin, least < 0 ? -Number.MAX_VALUE : 0);
  const high = Math.min(most + margin, Number.MAX_VALUE);
  const rough = Math.max(high / 4.5 - low / 4.5, numbers.every(Number.isInteger) ? 1 : 0);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const digits = Math.max(Math.ceil(Math.log10(Math.max(high, -low) / step)) + 1, 1);
  const ticks = [0, 1, 2, 3, 4]
    .map((index) => (Math.ceil(low / step) + index) * step)
    .filter((at) => at <= high)
    .map((at) => ({ at, text: format.compact(at, Math.min(digits, 6)) }));
  const apart = new Set(ticks.map(({ text }) => text)).size === ticks.length;
  return { low, high, ticks: apart ? ticks : ticks.slice(0, 1) };
}

/** The stretches of points that pass a test. */
function runs(points, test, longestGap) {
  const found = [[]];
  points.forEach((point, index) => {
    const passes = test(point, index, points);
    if (!passes || point.time - points[index - 1]?.time > longestGap) found.push([]);
    if (passes) found.at(-1).push(point);
  });
  return found.filter((run) => run.length);
}
