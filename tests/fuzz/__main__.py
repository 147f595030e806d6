"""Feeds damaged input to the compiled readers and loaders, and exits with 1 on any finding."""

import argparse
import random
import sys

import numba

from tests.fuzz.rounds import fuzz
from tests.fuzz.targets import TARGETS


def main():
    parser = argparse.ArgumentParser(prog="make fuzz", description=__doc__)
    parser.add_argument("--seconds", type=float, default=600, help="for all targets together")
    parser.add_argument("--only", choices=TARGETS, action="append", help="may be repeated")
    parser.add_argument("--seed", type=int, default=random.randrange(10**12), help="the first")
    options = parser.parse_args()
    if not numba.config.BOUNDSCHECK:
        parser.error("an index out of range would go unnoticed: set NUMBA_BOUNDSCHECK=1")
    names, findings = options.only or list(TARGETS), 0
    print(f"from seed {options.seed}", flush=True)
    for name in names:
        outcome = fuzz(TARGETS[name], options.seed, options.seconds / len(names))
        print(f"{name}: {outcome.rounds:,} rounds, {len(outcome.failed)} failed")
        for seed in outcome.failed:
            print(f'  make fuzz ARGS="--only {name} --seed {seed} --seconds 0"')
        sys.stdout.flush()
        findings += len(outcome.failed)
    return bool(findings)


if __name__ == "__main__":
    sys.exit(main())
