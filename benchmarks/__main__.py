"""Race the worker and its peers over prefilled Kafka topics, and hold the figures to targets.

Needs a JDK, Maven and a C compiler. The topics stay in the cache folder for the next run, and take
up to 1 kB for each of --events.
A wrong answer ends the run; a missed target is only reported.
"""

import argparse
import json
import logging
import statistics
from dataclasses import asdict
from pathlib import Path

from benchmarks import report
from benchmarks.arena import Arena
from benchmarks.environments import ROOT
from benchmarks.plot import plot
from benchmarks.race import Run, prepare, race
from benchmarks.rows import rows

EVENTS, ROUNDS = 12_000_000, 3
DOCS_PLOT = ROOT / "docs/images/throughput.png"

log = logging.getLogger("benchmarks")


def main():
    options = _options()
    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%X")
    log.setLevel(logging.INFO)
    chosen = {name: row for name, row in rows(options.events).items() if name in options.only}
    runs = {entry: [] for row in chosen.values() for entry in row.entries}
    with Arena() as arena:
        for entry in runs:
            prepare(arena, entry)
        for number in range(1, options.rounds + 1):
            for entry, done in runs.items():
                done.append(race(arena, entry))
                rate = f"{done[-1].cpu_ns_a_message:,.0f} ns of CPU a message"
                log.info(
                    "round %d: %s, %s: %s", number, entry.workload.name, entry.contestant, rate
                )
        medians = {entry: _median(done) for entry, done in runs.items()}
        results = []
        for name, row in chosen.items():
            log.info("judging %s", name)
            results += [(name, result) for result in row.judge(arena, medians)]
    document = report.document(runs, medians, results)
    report.print_tables(document)
    options.json.parent.mkdir(parents=True, exist_ok=True)
    options.json.write_text(json.dumps(document, indent=2))
    log.info("wrote %s", options.json)
    if {"standard", "production"} <= chosen.keys():
        full_size = options.events >= EVENTS and options.rounds >= ROUNDS
        picture = DOCS_PLOT if full_size else options.json.with_suffix(".png")
        plot(document, picture)
        log.info("wrote %s", picture)


def _options():
    names = list(rows(EVENTS))
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("--only", nargs="+", choices=names, default=names, metavar="NAME", help=", ".join(names))
    add("--events", type=int, default=EVENTS, help="in the standard topic (%(default)s)")
    add("--rounds", type=int, default=ROUNDS, help="turns for each contestant (%(default)s)")
    add("--json", type=Path, default=ROOT / "build/benchmarks.json", help="where to write figures")
    options = parser.parse_args()
    if options.events < 100_000 or options.rounds < 1:
        parser.error("--events must be at least 100000, and --rounds at least 1")
    return options


def _median(runs):
    """Of each figure by itself."""
    figures = [asdict(run) for run in runs]
    measured = [name for name, value in figures[0].items() if value is not None]
    return Run(**{name: statistics.median(each[name] for each in figures) for name in measured})


if __name__ == "__main__":
    main()
