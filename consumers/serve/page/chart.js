// One answer over time, inside the band of its bounds.

import { h, redraw } from "./dom.js";
import * as format from "./format.js";

const SHORTEST_SPAN = 20_000;
const LONGEST_GAP = 30_000; // after a longer silence, a line would claim what nobody saw

/** `state.pointer` is where the reader points, as a share of the width. */
export function chart(points, state) {
  const known = points.flatMap((point) => [point.value, point.lower, point.upper]);
  const numbers = known.filter((each) => each !== null).map(Number);
  if (!numbers.length) return false;
  const { low, high, ticks } = scale(numbers, points.at(-1));
  const end = points.at(-1).time;
  const span = Math.max(end - points[0].time, SHORTEST_SPAN);
  const x = (point) => (100 - (100 * (end - point.time)) / span).toFixed(2);
  const y = (value) => (100 * ((high / 2 - Number(value) / 2) / (high / 2 - low / 2))).toFixed(2);
  const trace = (run, side) => run.map((point) => `${x(point)},${y(point[side])}`).join(" ");
  const bands = runs(points, (point) => point.lower !== null && point.upper !== null).map(
    (run) => `M${trace(run, "upper")} ${trace(run.toReversed(), "lower")}Z`,
  );
  const lines = runs(points, (point) => point.value !== null).map(
    (run) => `M${trace(run, "value")}`,
  );

  const distance = (point) => Math.abs(x(point) - 100 * (state.pointer ?? 1));
  const marked = points.reduce((best, point) => (distance(point) < distance(best) ? point : best));
  const point = (event) => {
    const { left, width } = event.currentTarget.getBoundingClientRect();
    state.pointer = event.type === "pointerleave" ? null : (event.clientX - left) / width;
    redraw();
  };
  const ago = `${format.duration(span / 1000)} ago`;
  const label = `From ${format.value(points[0])} to ${format.value(points.at(-1))} since ${ago}`;
  const reading = () =>
    `${format.moment(marked.time)} · ${format.value(marked)} (${format.bounds(marked)})`;
  return h("figure.chart", {},
    h("svg", { role: "img", "aria-label": label, onpointermove: point, onpointerleave: point },
      h("g", {}, ticks.map(({ at, text }) => h("g", {},
        h("line.grid", { x2: "100%", y1: `${y(at)}%`, y2: `${y(at)}%` }),
        h("text", { x: "100%", dx: 9, y: `${y(at)}%`, dy: 4 }, text)))),
      h("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none" },
        h("path.band", { d: bands.join("") }),
        h("path.line", { d: lines.join("") })),
      marked.value !== null &&
        h("circle", { cx: `${x(marked)}%`, cy: `${y(marked.value)}%`, r: 3.5 })),
    h("figcaption", {},
      h("span", {}, state.pointer === null ? ago : reading()),
      state.pointer === null && h("span", {}, format.moment(end))));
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
function runs(points, test) {
  const found = [[]];
  points.forEach((point, index) => {
    if (!test(point) || point.time - points[index - 1]?.time > LONGEST_GAP) found.push([]);
    if (test(point)) found.at(-1).push(point);
  });
  return found.filter((run) => run.length);
}
