"""The library alone: every registered synopsis on a million items, beside Apache DataSketches.

    python -m benchmarks.library [--items N] [--rounds N]

Each figure is the median CPU time of contestants that take turns, hashing included, and the
answers of both sides are checked. Exits 1 if a ratio misses its target.
"""

import argparse
import math
import statistics
import sys
import time
from collections import Counter
from functools import partial

import datasketches
import numpy as np
import pyarrow as pa
from rich.console import Console
from rich.table import Table

import synopses
from synopses import serial
from synopses.columns import as_column
from synopses.common.hashing import draws

BATCH = 20_000  # rows a call, as a worker gathers them
AGAINST_PEER, AGAINST_HLL = 5, 1 / 6
REQUIRED = {"histogram": {"buckets": [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000]}}

# Each with the accuracy of our default: its update method, and how to read the answer.
PEERS = {
    "hll": (
        lambda: datasketches.hll_sketch(14, datasketches.HLL_8),
        lambda sketch, _: sketch.get_estimate(),
    ),
    "kmv": (lambda: datasketches.update_theta_sketch(12), lambda sketch, _: sketch.get_estimate()),
    "count_min": (
        lambda: datasketches.count_min_sketch(5, 2719),
        lambda sketch, item: sketch.get_estimate(item),
    ),
    "misra_gries": (
        lambda: datasketches.frequent_strings_sketch(12),
        lambda sketch, item: sketch.get_estimate(item),
    ),
}


def key_streams(size):
    random = np.random.default_rng(0)
    return {
        "uniform": [f"user-{n}" for n in random.integers(0, 1_000_000, size).tolist()],
        "Zipf": [f"/products/{n}" for n in (random.zipf(1.2, size) % 1_000_000).tolist()],
    }


def columns_for(cls, keys):
    """A column for each required input; the keys themselves for a synopsis that needs none."""
    random, size = np.random.default_rng(1), len(keys)
    makers = {
        "key": lambda: keys,
        "number": lambda: random.lognormal(3, 1, size),
        "integer": lambda: random.permutation(size) + 1,
        "point": lambda: random.normal(0, 1, (size, 2)),
    }
    wanted = [each for each in cls.inputs if each.type != "draw" and not each.optional]
    return [makers[each.type]() for each in wanted] or [keys]


def create(cls):
    return cls(**REQUIRED.get(cls.kind, {}))


def batched(columns):
    starts = range(0, len(columns[0]), BATCH)
    ids = np.arange(len(columns[0]))
    return [([each[at : at + BATCH] for each in columns], ids[at : at + BATCH]) for at in starts]


def feed(cls, batches):
    """Events come with ids, as offsets are, for a synopsis that draws lots."""
    synopsis = create(cls)
    draws_lots = any(each.type == "draw" for each in cls.inputs)
    for columns, ids in batches:
        synopsis.update(*columns, ids=ids if draws_lots else None)
    synopsis.state()  # finishes whatever it has put off
    return synopsis


def feed_peer(make, texts):
    sketch = make()
    update = sketch.update
    for text in texts:
        update(text)
    return sketch


def race(contestants, rounds):
    """Seconds and result of each. The first round compiles, and is not counted."""
    seconds, results = [[] for _ in contestants], []
    for _ in range(rounds + 1):
        results = []
        for run, times in zip(contestants, seconds, strict=True):
            start = time.process_time()
            results.append(run())
            times.append(time.process_time() - start)
    return [statistics.median(times[1:]) for times in seconds], results


def check(synopsis, peer_estimate, counts, hottest):
    if synopsis.kind == "distinct":
        answer, truth = synopsis.answers(0.9999)[1], len(counts)
        slack = 0.06 * truth
    else:
        answer, truth = synopsis.ask(item=hottest, confidence=0.9999)[0], counts[hottest]
        slack = 0.001 * counts.total()
    if not answer.holds(truth) or not math.isclose(peer_estimate, truth, abs_tol=slack):
        sys.exit(f"{synopsis}: the truth is {truth}, not {answer} or {peer_estimate}")


def verdict(ratio, target):
    return f"{ratio:.2f}" if ratio >= target else f"{ratio:.2f} MISSED"


def against_datasketches(streams, rounds):
    table = Table(
        *("synopsis", "keys", "DataSketches", "Arrow", "list", "× Arrow", "× list"),
        title=f"ns an item; the target is {AGAINST_PEER} times from Arrow",
    )
    ratios = []
    for name, texts in streams.items():
        counts = Counter(texts)
        hottest = counts.most_common(1)[0][0]
        arrow, lists = batched([pa.array(texts)]), batched([texts])
        for cls in (cls for cls in synopses.registered() if cls.algorithm in PEERS):
            make, read = PEERS[cls.algorithm]
            contestants = [partial(feed_peer, make, texts)]
            contestants += [partial(feed, cls, batches) for batches in (arrow, lists)]
            seconds, (peer, *ours) = race(contestants, rounds)
            for synopsis in ours:
                check(synopsis, read(peer, hottest), counts, hottest)
            ratios.append(seconds[0] / seconds[1])
            costs = (f"{1e9 * each / len(texts):.1f}" for each in seconds)
            shown = verdict(ratios[-1], AGAINST_PEER), f"{seconds[0] / seconds[2]:.2f}"
            table.add_row(cls.algorithm, name, *costs, *shown)
    return table, min(ratios) >= AGAINST_PEER


def item_synopses():
    """All but the graph kinds, which `benchmarks.graphs` races against networkx."""
    classes = synopses.registered()
    return [cls for cls in classes if all(each.name != "source" for each in cls.inputs)]


def against_hll(streams, rounds):
    headings = [heading for name in streams for heading in (f"{name} ns", "× hll")]
    table = Table("synopsis", *headings, title=f"the target is {AGAINST_HLL:.3f} of hll's rate")
    arrays, hll = [pa.array(texts) for texts in streams.values()], synopses.find("distinct", "hll")
    ratios = []
    for cls in (cls for cls in item_synopses() if cls.algorithm not in PEERS):
        cells = []
        for keys in arrays:
            pair = [partial(feed, each, batched(columns_for(each, keys))) for each in (hll, cls)]
            (base, seconds), (_, synopsis) = race(pair, rounds)
            if synopsis.events != len(keys):
                sys.exit(f"{synopsis} was given {len(keys):,} events")
            ratios.append(base / seconds)
            cells += [f"{1e9 * seconds / len(keys):.1f}", verdict(ratios[-1], AGAINST_HLL)]
        table.add_row(f"{cls.kind} {cls.algorithm}", *cells)
    return table, min(ratios) >= AGAINST_HLL


def fixed_costs(texts, rounds, groups=200, rows=30, calls=20):
    """What one of many groups costs the service, whose calls bring only a few rows each."""
    steps = ("create", f"take {rows}", "save", "load", "merge")
    table = Table("synopsis", *steps, "bytes", title=f"µs a call, with {rows * calls} events held")
    for cls in item_synopses():
        given = iter(columns_for(cls, pa.array(texts[: groups * rows * calls])))
        costs, size = _fixed_costs(create(cls), given, groups, rows, calls, rounds)
        table.add_row(
            f"{cls.kind} {cls.algorithm}", *(f"{each:.1f}" for each in costs), f"{size:,}"
        )
    return table


def _fixed_costs(model, given, groups, rows, calls, rounds):
    total = groups * rows * calls
    columns = [
        draws(0, 0, np.arange(total))
        if each.type == "draw"
        else (None if each.optional else as_column(next(given), each.type)[0])
        for each in model.inputs
    ]
    slices = [
        [None if column is None else column[at : at + rows] for column in columns]
        for at in range(0, total, rows)
    ]

    def take():
        held = [model.empty() for _ in range(groups)]
        for call, piece in enumerate(slices):
            held[call % groups].absorb(rows, piece)
        return held

    held = take()
    saved = [serial.encode(each.state()) for each in held]

    def merge():
        for start in range(0, groups, 10):
            merged = model.empty()
            for each in held[start : start + 10]:
                merged.merge(each)

    steps = [
        lambda: [model.empty() for _ in held],
        take,
        lambda: [serial.encode(each.state()) for each in held],
        lambda: [model.restore(serial.decode(data, list)) for data in saved],
        merge,
    ]
    seconds, _ = race(steps, rounds)
    seconds[1] /= calls
    return [1e6 * each / groups for each in seconds], len(saved[0])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--items", type=int, default=1_000_000, help="at least 120,000")
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    if options.items < 120_000 or options.rounds < 1:
        parser.error("it takes at least 120,000 items and 1 round")
    streams, console, met = key_streams(options.items), Console(width=100), True
    for compare in (against_datasketches, against_hll):
        table, passed = compare(streams, options.rounds)
        console.print(table)
        met &= passed
    console.print(fixed_costs(streams["Zipf"], options.rounds))
    sys.exit(0 if met else 1)


if __name__ == "__main__":
    main()
