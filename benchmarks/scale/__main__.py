"""Measure state, groups and history at scale, and hold the figures to targets.

A wrong answer ends the run; a missed target is only reported.
"""

import argparse
import json
import tempfile
from dataclasses import asdict
from pathlib import Path

from rich.console import Console

from benchmarks.scale import groups, history, shapes
from consumers.cli.tables import table
from tests.services import Redis

# Each takes a Redis, a folder and a share of its full size. It returns figures and results.
PARTS = {
    "shapes": shapes.each_axis,
    "refresh": shapes.against_format_1,
    "groups": groups.many,
    "history": history.against_duckdb,
    "partitions": history.from_many_partitions,
}


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.scale", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--size", type=float, default=1, help="a share of the events, for a trial")
    parser.add_argument("--json", action="store_true")
    options, document = parser.parse_args(), {}
    for name in options.only:
        with Redis() as redis, tempfile.TemporaryDirectory() as folder:
            figures, results = PARTS[name](redis, Path(folder), options.size)
        document[name] = {"figures": figures, "results": [asdict(each) for each in results]}
        if not options.json:
            _print(name, figures, results)
    if options.json:
        print(json.dumps(document, indent=2))


def _print(name, figures, results):
    names = dict.fromkeys(figure for column in figures.values() for figure in column)
    rows = [(each, *(f"{column[each]:,.3f}" for column in figures.values())) for each in names]
    output = Console(width=120)
    output.print(table([name, *(f">{column}" for column in figures)], rows))
    for each in results:
        verdict = "met" if each.met else "MISSED"
        target = f"{each.relation} {each.target:g}"
        output.print(f"{each.what}: {each.figure:,.2f}{each.unit} ({target}: {verdict})")


if __name__ == "__main__":
    main()
