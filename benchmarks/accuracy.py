"""Measured error against saved size, beside Apache DataSketches where it has the same sketch.

    python -m benchmarks.accuracy [--trials N] [--into FOLDER]

Every sketch is merged from four partitions, as the server's are. Prints the figures and redraws
the plots of docs/synopses.md. Seeded: every run gives the same.
"""

import argparse
from collections import Counter
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import datasketches
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter
from rich.console import Console
from rich.table import Table

import synopses

EVENTS, PARTITIONS = 200_000, 4
THEIRS = "DataSketches "


@dataclass
class Stream:
    parts: list
    truth: np.ndarray
    asked: list | None = None


def key_parts(numbers, trial):
    """Keys that no other trial has, so that each meets fresh hashes."""
    texts = [f"{trial}-{number}" for number in numbers.tolist()]
    return [texts[part::PARTITIONS] for part in range(PARTITIONS)]


def distinct_stream(trial):
    return Stream(key_parts(np.arange(EVENTS) // 2, trial), np.array([EVENTS // 2]))


def zipf_counts(trial):
    parts = key_parts(np.random.default_rng(trial).zipf(1.1, EVENTS) % 10**6, trial)
    return parts, Counter(key for part in parts for key in part)


def zipf_stream(trial):
    parts, counts = zipf_counts(trial)
    asked, truth = zip(*counts.most_common(100), strict=True)
    return Stream(parts, np.array(truth), [{"item": item} for item in asked])


def moment_stream(trial):
    parts, counts = zipf_counts(trial)
    return Stream(parts, np.array([sum(count**2 for count in counts.values())]))


def latency_stream(trial):
    values = np.random.default_rng(trial).lognormal(3, 1.5, EVENTS)
    qs = [0.5, 0.9, 0.99, 0.999]
    truth = np.quantile(values, qs, method="lower")
    return Stream(np.split(values, PARTITIONS), truth, [{"q": q} for q in qs])


def ours(kind, algorithm, setting, size, stream):
    """Each contestant returns its saved size and its estimates."""
    merged = synopses.create(kind, algorithm, **{setting: size})
    for values in stream.parts:
        part = merged.empty()
        part.update(values)
        merged.merge(part)
    asked = stream.asked
    answers = [merged.ask(each)[0] for each in asked] if asked else merged.answers()[1:]
    return len(merged.to_bytes()), [answer.value for answer in answers]


def gathered(make, merge, stream):
    for keys in stream.parts:
        sketch = make()
        for key in keys:
            sketch.update(key)
        merge(sketch)


def their_hll(precision, stream):
    union = datasketches.hll_union(precision)
    gathered(partial(datasketches.hll_sketch, precision, datasketches.HLL_8), union.update, stream)
    merged = union.get_result(datasketches.HLL_8)
    return len(merged.serialize_compact()), [merged.get_estimate()]


def their_theta(log_k, stream):
    union = datasketches.theta_union(log_k)
    gathered(partial(datasketches.update_theta_sketch, log_k), union.update, stream)
    return len(union.get_result().serialize()), [union.get_result().get_estimate()]


def their_counts(make, size, stream):
    merged = make(size)
    gathered(partial(make, size), merged.merge, stream)
    return len(merged.serialize()), [merged.get_estimate(each["item"]) for each in stream.asked]


def line(kind, algorithm, setting, sizes):
    return partial(ours, kind, algorithm, setting), sizes


# For each plot: its title, its stream, and for each line a contestant and the sizes to try.
PLOTS = {
    "distinct": (
        "Distinct count of 100,000 items",
        distinct_stream,
        {
            "hll": line("distinct", "hll", "precision", [8, 10, 12, 14]),
            THEIRS + "HLL_8": (their_hll, [8, 10, 12, 14]),
            "kmv": line("distinct", "kmv", "k", [2**8, 2**10, 2**12]),
            THEIRS + "Theta": (their_theta, [8, 10, 12]),
        },
    ),
    "frequent": (
        "Counts of the top 100 items, Zipf 1.1",
        zipf_stream,
        {
            "misra_gries": line("frequent", "misra_gries", "epsilon", [0.01, 0.003, 0.001]),
            THEIRS + "frequent items": (
                partial(their_counts, datasketches.frequent_strings_sketch),
                [8, 10, 12],
            ),
            "sticky": line("frequent", "sticky", "epsilon", [0.1, 0.03, 0.01]),
        },
    ),
    "frequency": (
        "Counts of the top 100 items, Zipf 1.1",
        zipf_stream,
        {
            "count_min": line("frequency", "count_min", "epsilon", [0.01, 0.003, 0.001]),
            THEIRS + "count-min": (
                partial(their_counts, partial(datasketches.count_min_sketch, 5)),
                [272, 907, 2719],
            ),
            "count_sketch": line("frequency", "count_sketch", "epsilon", [0.2, 0.1, 0.05]),
        },
    ),
    "second-moment": (
        "Second moment, Zipf 1.1",
        moment_stream,
        {"ams": line("second_moment", "ams", "epsilon", [0.4, 0.2, 0.1, 0.05])},
    ),
    "quantiles": (
        "Median to 0.999 quantile, log-normal",
        latency_stream,
        {
            "ddsketch": line("quantiles", "ddsketch", "epsilon", [0.1, 0.03, 0.01, 0.003, 0.001]),
            "sample": line("quantiles", "sample", "epsilon", [0.05, 0.02, 0.01]),
        },
    ),
}


def measure(make_stream, lines, trials):
    """For each line, rows of mean saved bytes and root mean square relative error."""
    results = {name: [] for name in lines}
    for trial in range(trials):
        stream = make_stream(trial)
        for name, (run, sizes) in lines.items():
            runs = (run(size, stream) for size in sizes)
            results[name].append(
                [(saved, np.mean((estimates / stream.truth - 1) ** 2)) for saved, estimates in runs]
            )
    return {name: np.mean(rows, axis=0) ** [1, 0.5] for name, rows in results.items()}


def draw(title, lines, path):
    figure = Figure(figsize=(5.6, 3.4), layout="constrained")
    axes, colour = figure.subplots(), -1
    for name, points in lines.items():
        peer = name.startswith(THEIRS)  # it shares the colour of the line that it follows
        colour += not peer
        style = {"ls": "--", "marker": "s", "mfc": "none", "ms": 8} if peer else {"marker": "o"}
        axes.loglog(*(points * [0.001, 100]).T, label=name, color=f"C{colour}", **style)
    axes.set(title=title, xlabel="saved size, kB", ylabel="relative error (RMS), %")
    for axis in (axes.xaxis, axes.yaxis):
        axis.get_major_locator().set_params(subs=(1, 3))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())
    axes.grid(alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, fontsize="small")
    figure.savefig(path, dpi=100, metadata={"Software": None})


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=100)
    parser.add_argument("--into", type=Path, default=Path(__file__).parents[1] / "docs" / "images")
    options = parser.parse_args()
    if options.trials < 1:
        parser.error("it takes at least 1 trial")
    options.into.mkdir(parents=True, exist_ok=True)
    for name, (title, make_stream, lines) in PLOTS.items():
        measured = measure(make_stream, lines, options.trials)
        draw(title, measured, options.into / f"accuracy-{name}.png")
        table = Table("sketch", "bytes", "RMS error", title=title)
        for sketch, points in measured.items():
            for saved, error in points:
                table.add_row(sketch, f"{saved:,.0f}", f"{error:.3%}")
        Console().print(table)


if __name__ == "__main__":
    main()
