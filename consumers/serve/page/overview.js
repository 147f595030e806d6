// The top of the page: whether the answers are current, and the pipeline's totals.

import { h } from "./dom.js";
import * as format from "./format.js";

const STALE_SECONDS = 10;
const TONES = { Live: "good", Stale: "warning", Offline: "bad" };
const LINKS = { Metrics: "metrics", API: "openapi.json" };

const sum = (numbers) => numbers.reduce((total, each) => total + BigInt(each ?? 0), 0n);

export function masthead({ status, report, error, time }) {
  const isStale = report && ("stale_seconds" in report || status.staleness_seconds > STALE_SECONDS);
  const word = error ? "Offline" : isStale ? "Stale" : "Live";
  const age = status && status.staleness_seconds + (Date.now() - time) / 1000;
  return h("header.masthead", {},
    h("img", { src: "page/icon.svg", alt: "", width: 30, height: 30 }),
    h("h1", {}, status?.pipeline ?? "kafka-synopses"),
    status && h("span.pill", { role: "status", class: TONES[word] }, word),
    status && word !== "Live" && h("span.quiet", {}, `answers are ${format.duration(age)} old`),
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
  const size = format.bytes(Number(sum(partitions.map((each) => each.bytes))));
  const total = (name, value, detail, tone) =>
    h("div", {},
      h("dt", {}, name),
      h("dd.figure", {}, format.number(value)),
      h("dd.quiet", { class: tone }, detail));
  return h("dl.totals", {},
    total("Messages read", read, now > then && `${format.number(rate, 2)} a second`),
    total("Rejected", sum(Object.values(report.rejected)),
      format.reasons(Object.entries(report.rejected))),
    total("Lag", sum(partitions.map((each) => each.lag)),
      age < Infinity && `last checkpoint ${format.duration(age)} ago`),
    unwell
      ? total("Partitions", partitions.length, `${format.number(unwell)} with problems`, "warning")
      : total("Partitions", partitions.length, `${size} of state`));
}
