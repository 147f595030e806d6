"""`kll` beside DataSketches' KLL at k = 200: `python -m benchmarks.kll`."""

import argparse
import time

import datasketches
import numpy as np
from rich.console import Console
from rich.table import Table

from synopses.quantiles import Kll

QS = np.linspace(0.05, 0.95, 19).round(2)


def race(values, partitions, seed):
    """Each number is its own rank. Gives the figures of one row of the table."""
    ours, theirs, seconds = Kll(seed=seed), datasketches.kll_doubles_sketch(200), np.zeros(2)
    for ids in np.array_split(np.arange(len(values)), partitions):
        part, peer, some = ours.empty(), datasketches.kll_doubles_sketch(200), values[ids]
        start = time.process_time()
        part.update(some, ids=ids)
        middle = time.process_time()
        peer.update(some)
        seconds += middle - start, time.process_time() - middle
        ours.merge(part)
        theirs.merge(peer)
    size, answers = len(values), [ours.answer("quantile", q=q) for q in QS]
    return (
        np.mean((np.array([each.value for each in answers]) / size - QS) ** 2),
        np.mean((np.array(theirs.get_quantiles(QS)) / size - QS) ** 2),
        np.mean([each.upper - each.lower for each in answers]) / 2 / size,
        np.mean([a.holds(int(q * (size - 1))) for a, q in zip(answers, QS, strict=True)]),
        len(ours.to_bytes()) / len(theirs.serialize()),
        seconds[0] / seconds[1],
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=200_000, help="and up to twice as many")
    parser.add_argument("--trials", type=int, default=30)
    options = parser.parse_args()
    race(np.arange(2000.0), 2, 0)  # compiles
    table = Table("partitions", "rank error", "theirs", "99% bounds", "held", "size ×", "CPU ×")
    sizes = options.events * 2 ** (np.arange(options.trials) / options.trials)
    for partitions in (1, 16, 256):
        streams = (np.random.default_rng(n).permutation(int(size)) for n, size in enumerate(sizes))
        runs = [race(each.astype(float), partitions, n) for n, each in enumerate(streams)]
        error, peer, margin, held, size, cpu = np.mean(runs, axis=0)
        shares = f"{error**0.5:.2%}", f"{peer**0.5:.2%}", f"±{margin:.2%}", f"{held:.1%}"
        table.add_row(str(partitions), *shares, f"{size:.2f}", f"{cpu:.1f}")
    Console().print(table)


if __name__ == "__main__":
    main()
