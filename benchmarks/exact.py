"""Holds a contestant's answers against exact values, with one tolerance for all contestants."""

import functools
from collections import Counter, defaultdict

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from benchmarks.contestants.job import QUANTILES
from benchmarks.events import is_malformed, page_views
from benchmarks.production import PLACES

_DISTINCT_ERROR = {"hll": 4 * 1.04 / 2**7, "kmv": 4 / 2**6}  # four standard errors
_EPSILON = 0.001
_RANK_ERROR, _VALUE_ERROR = 0.02, 0.01  # what KLL allows itself, and what DDSketch does
# The workloads' derived fields, without DuckDB.
_DERIVED = {
    "speed": lambda table: pc.divide(table["bytes"].cast(pa.float64()), table["latency_ms"]),
    "product": lambda table: pc.utf8_slice_codeunits(table["path"], len("/products/")),
}


class WrongAnswerError(Exception):
    pass


def expect(holds, *context):
    if not holds:
        raise WrongAnswerError(" ".join(map(str, context)))


def check_answers(workload, document):
    """`document` has the shape of `synopses query --json`."""
    expect(document["read"] == workload.feed.messages, "read", document["read"])
    bad = int(is_malformed(workload.feed).sum())
    expect(sum(document["rejected"].values()) == bad, document["rejected"], "rejected, not", bad)
    found = defaultdict(list)
    for entry in document["answers"] + document["items"]:
        by = workload.synopses[entry["synopsis"]].get("by")
        group = entry["labels"][next(iter(by))] if by else None
        found[entry["synopsis"], entry["window"], group, entry.get("measure")].append(entry)
    for (name, window, group), checks in _checks(workload).items():
        for measure, check in checks.items():
            entries = found[name, window, group, measure]
            expect(entries, "no", measure or "items", "from", name, window, group)
            check(entries)


@functools.cache
def _checks(workload):
    """A check for each measure, by (synopsis, window, group)."""
    table = page_views(workload.feed)
    if workload.feed.malformed_share:
        table = table.filter(~is_malformed(workload.feed))
    for name, place in PLACES.items():
        table = table.append_column(place, table[name])
    for name in workload.keys.get("fields", ()):
        table = table.append_column(name, _DERIVED[name](table))
    checks = {}
    for name, spec in workload.synopses.items():
        for window in spec.get("windows", ["all"]):
            for group, rows in _groups(_within_window(table, window, workload.feed.end_ms), spec):
                events = {"events": _near(rows.num_rows, 0)}
                checks[name, window, group] = events | _KINDS[spec["kind"]](rows, spec)
    return checks


def _within_window(table, window, end_ms):
    """A window is the step that holds its end, and the eleven before."""
    if window == "all":
        return table
    step = int(window[:-1]) * {"m": 60_000, "h": 3_600_000}[window[-1]] // 12
    inside = table["ts"].to_numpy() >= (end_ms // step - 11) * step
    first = int(inside.argmax())
    return table.slice(first).filter(inside[first:])


def _groups(table, spec):
    if "by" not in spec:
        yield None, table
        return
    (by,) = spec["by"]
    keys = table[by].combine_chunks().dictionary_encode()
    codes = keys.indices.to_numpy()
    ordered = table.select([spec.get("field", by)]).take(
        np.argsort(codes.astype(np.uint16), kind="stable")
    )
    sizes = np.bincount(codes)
    for key, end, size in zip(keys.dictionary.to_pylist(), sizes.cumsum(), sizes, strict=True):
        yield str(key), ordered.slice(end - size, size)


def _within(answer, low, high, exact):
    expect(low <= answer["value"] <= high, answer, "is too far from", exact)
    if answer.get("confidence") == 1:
        expect(answer["lower"] <= exact <= answer["upper"], answer, "does not hold", exact)


def _near(exact, error):
    return lambda answers: _within(answers[0], exact - error, exact + error, exact)


def _distinct(rows, spec):
    exact = pc.count_distinct(rows[spec["field"]]).as_py()
    return {"distinct": _near(exact, exact * _DISTINCT_ERROR[spec.get("algorithm", "hll")])}


def _stats(rows, spec):
    values = rows[spec["field"]].to_numpy()
    exact = {"total": values.sum(), "minimum": values.min(), "maximum": values.max()}
    return {measure: _near(value.item(), 0) for measure, value in exact.items()}


def _quantiles(rows, spec):
    ranks = np.clip(np.add.outer(QUANTILES, [-_RANK_ERROR, 0, _RANK_ERROR]), 0, 1)
    values = rows[spec["field"]].to_numpy()
    lows, exacts, _ = np.quantile(values, ranks, method="lower").T
    highs = np.quantile(values, ranks[:, 2], method="higher")

    def check(answers):
        by_q = {float(answer["labels"]["q"]): answer for answer in answers}
        for q, low, exact, high in zip(QUANTILES, lows, exacts, highs, strict=True):
            _within(by_q[q], low * (1 - _VALUE_ERROR), high * (1 + _VALUE_ERROR), exact)

    return {"quantile": check}


def _frequencies(rows, spec):
    weights = rows[spec["weight"]] if "weight" in spec else np.ones(rows.num_rows, np.int64)
    table = pa.table({"item": rows[spec["field"]].cast(pa.string()), "weight": weights})
    sums = table.group_by("item").aggregate([("weight", "sum")]).to_pydict()
    return Counter(dict(zip(sums["item"], sums["weight_sum"], strict=True)))


def _frequent(rows, spec):
    counts = _frequencies(rows, spec)
    error = _EPSILON * counts.total()
    *top, (_, runner_up) = counts.most_common(spec["top"] + 1)
    certain = {item for item, count in top if count > runner_up + 2 * error}

    def check(answers):
        missed = certain - {answer["labels"]["item"] for answer in answers}
        expect(len(answers) == spec["top"] and not missed, "a top of", answers, "misses", missed)
        for answer in answers:
            _near(counts[answer["labels"]["item"]], error)([answer])

    return {"frequency": check}


def _frequency(rows, spec):
    counts = _frequencies(rows, spec)

    def check(answers):
        by_item = {answer["labels"]["item"]: answer for answer in answers}
        for question in spec["ask"]:
            exact = counts[question["item"]]
            _within(by_item[question["item"]], exact, exact + _EPSILON * counts.total(), exact)

    return {"frequency": check}


def _sample(rows, spec):
    known = _frequencies(rows, spec)

    def check(items):
        values = items[0]["values"]
        expect(len(values) == spec["size"] and set(values) <= known.keys(), "a sample of", values)

    return {None: check}


_KINDS = {
    "count": lambda rows, spec: {},
    "distinct": _distinct,
    "frequency": _frequency,
    "frequent": _frequent,
    "quantiles": _quantiles,
    "sample": _sample,
    "stats": _stats,
}
