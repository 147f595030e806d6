// The top of the page: whether the answers are current, and the pipeline's totals.

import { h } from "./dom.js";
import * as format from "./format.js";

const STALE_SECONDS = 10;
const TONES = { Live: "good", Offline: "bad" };
const LINKS = { Metrics: "metrics", API: "openapi.json" };

const sum = (numbers) => numbers.reduce((total, each) => total + BigInt(each ?? 0), 0n);

/** Live workers report at every checkpoint, so a few missed ones already say that they are not. */
function isBehind({ delay_seconds, max_delay_seconds, checkpoint_every_seconds }) {
  const usual = STALE_SECONDS + 3 * checkpoint_every_seconds;
  return delay_seconds === null || delay_seconds > Math.min(usual, max_delay_seconds);
}

/** A word for how current the answers are, and what to add to it. */
function currency({ status, report, error, time }) {
  if (error || "stale_seconds" in report || status.staleness_seconds > STALE_SECONDS) {
    const age = status.staleness_seconds + (Date.now() - time) / 1000;
    return [error ? "Offline" : "Stale", `answers are ${format.duration(age)} old`];
  }
  if (!status.through) return ["Behind", "no worker has read every partition to its end yet"];
  return [isBehind(status) ? "Behind" : "Live", `read through ${format.moment(status.through)}`];
}

export function masthead(state) {
  const [word, detail] = state.status ? currency(state) : [];
  return h("header.masthead", {},
    h("img", { src: "page/icon.svg", alt: "", width: 30, height: 30 }),
    h("h1", {}, state.status?.pipeline ?? "kafka-synopses"),
    word && h("span.pill", { role: "status", class: TONES[word] ?? "warning" }, word),
    word && h("span.quiet", {}, detail),
    h("nav", {}, Object.entries(LINKS).map(([text, href]) => h("a", { href }, text))));
}

export function notices({ status, report, error }) {
  const all = [error?.message, ...(status?.troubles ?? []), ...(report?.problems ?? [])];
  const texts = all.filter(Boolean).map(format.visible);
  const shown = texts.length > 4 ? [...texts.slice(0, 3), `and ${texts.length - 3} more`] : texts;
  return h("div.notes", { role: "alert" }, shown.map((text) => h("p.notice", {}, text)));
}

/** `reads` holds `[time, messages read]` of the last few polls. */
export function totals({ status, report, reads }) {
  const [[then, before], [now, read]] = [reads[0], reads.at(-1)];
  const rate = Math.max((1000 * (Number(read) - Number(before))) / (now - then), 0);
  const { partitions } = status;
  const unwell = partitions.filter((each) => each.problems.length).length;
  const age = Math.min(...partitions.map((each) => each.age_seconds ?? Infinity));
  const lag = sum(partitions.map((each) => each.lag));
  const size = format.bytes(Number(sum(partitions.map((each) => each.bytes))));
  const total = (name, value, detail, tone) =>
    h("div", {},
      h("dt", {}, name),
      h("dd.figure", {}, typeof value === "string" ? value : format.number(value)),
      h("dd.quiet", { class: tone }, detail));
  return h("dl.totals", {},
    total("Messages read", read, now > then && `${format.number(rate, 2)} a second`),
    total("Rejected", sum(Object.values(report.rejected)),
      format.reasons(Object.entries(report.rejected))),
    total("Delay", status.through ? format.duration(status.delay_seconds) : "unknown",
      age < Infinity && `lag ${format.number(lag)}, saved ${format.duration(age)} ago`,
      isBehind(status) && "warning"),
    unwell
      ? total("Partitions", partitions.length, `${format.number(unwell)} with problems`, "warning")
      : total("Partitions", partitions.length, `${size} of state`));
}
