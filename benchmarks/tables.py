"""Tables of groups alone, at the sizes that the service gives them.

    python -m benchmarks.tables [--groups N] [--only ALGORITHM ...]

Each figure is CPU time. Keys are hashed beforehand, as the service does that once for all.
"""

import argparse
import time

import numpy as np
from rich.console import Console
from rich.table import Table

import synopses
from benchmarks.library import create
from synopses import Keys, serial
from synopses.tables import new_table
from synopses.tables.lone import native_table

PARTITIONS, BATCH, PAGE = 12, 20_000, 1024


def batches(prototype, groups, events, seed):
    random = np.random.default_rng(seed)
    makers = {
        "key": lambda size: Keys.of(random.integers(0, 1_000_000, size))[:],
        "number": lambda size: random.lognormal(3, 1, size),
        "time": np.arange,
        "draw": lambda size: random.integers(0, 2**64, size, np.uint64),
    }
    for start in range(0, events, BATCH):
        size = min(BATCH, events - start)
        wanted = prototype.inputs
        columns = [makers[each.type](size) if each.type in makers else None for each in wanted]
        yield random.integers(0, groups, size), columns


def timed(action, *arguments):
    start = time.process_time()
    result = action(*arguments)
    return time.process_time() - start, result


def fed(prototype, groups, rows):
    table = new_table(prototype)
    table.grow(groups)
    for batch in rows:
        table.update(*batch)
    return table


def saved(table):
    starts = range(0, len(table), PAGE)
    return [serial.encode(list(table.save(at, min(at + PAGE, len(table))))) for at in starts]


def merged(prototype, groups, partitions):
    total = fed(prototype, groups, [])
    for pages in partitions:
        table = new_table(prototype)
        for page in pages:
            table.load(serial.Parts(serial.decode(page, list)))
        total.merge(table, np.arange(groups))
    return total


def measure(prototype, groups, events):
    """The partitions take turns, as in a worker, so that no table stays in the cache."""
    streams = [batches(prototype, groups, events, seed) for seed in range(PARTITIONS)]
    tables, updating = [fed(prototype, groups, []) for _ in streams], 0
    for turn in zip(*streams, strict=True):
        for table, batch in zip(tables, turn, strict=True):
            updating += timed(table.update, *batch)[0]
    saving, pages = timed(lambda: [saved(table) for table in tables])
    merging, total = timed(merged, prototype, groups, pages)
    assert total.events.sum() == PARTITIONS * events
    measure = next((each.name for each in prototype.measures), "events")
    scoring, _ = timed(total.scores, measure, 0.99)
    size = sum(len(page) for each in pages for page in each) / PARTITIONS / groups
    milliseconds = (f"{1e3 * each:,.1f}" for each in (saving, merging, scoring))
    return f"{1e9 * updating / PARTITIONS / events:.0f}", *milliseconds, f"{size:,.0f}"


def small_tables(prototype, count):
    """µs to make, load and merge a table of 100 groups with 3 events each."""
    pages = saved(fed(prototype, 100, batches(prototype, 100, 300, 0)))
    return f"{1e6 * timed(merged, prototype, 100, [pages] * count)[0] / count:.0f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--groups", type=int, default=100_000, help="the most; 3 events each")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="kinds or algorithms")
    options = parser.parse_args()
    headings = "update ns", "save ms", "load, merge ms", "scores ms", "bytes a group", "small µs"
    title = f"{PARTITIONS} partitions of {3 * options.groups:,} events"
    table = Table("synopsis", "groups", *headings, title=title)
    for cls in filter(native_table, synopses.registered()):
        if not options.only or {cls.kind, cls.algorithm} & set(options.only):
            prototype = create(cls)
            measure(prototype, 2, 10_000)  # compiles
            small = small_tables(prototype, options.groups // 100 + 1)
            for groups in (20, options.groups // 10, options.groups):
                figures = measure(prototype, groups, 3 * options.groups)
                table.add_row(f"{cls.kind} {cls.algorithm}", f"{groups:,}", *figures, small)
    Console(width=120).print(table)


if __name__ == "__main__":
    main()
