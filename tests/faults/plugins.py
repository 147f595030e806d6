"""A synopsis that misbehaves while a file of a certain name is in the worker's folder."""

import time
from pathlib import Path

from synopses.counting.stats import Stats

FRAGILE = {"kind": "tests.faults.plugins:Fragile", "field": "n"}
IMPORTABLE = {"PYTHONPATH": str(Path(__file__).parents[2])}


class Fragile(Stats):
    def _update(self, numbers):
        super()._update(numbers)  # first, so that a failure leaves the state torn
        while Path("stall").exists():
            time.sleep(0.05)
        if Path("raise").exists():
            raise ZeroDivisionError("told to raise")
        if Path("exit").exists():
            raise SystemExit(7)
