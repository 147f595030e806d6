"""Runs rounds in a child process, so that a crash or a hang can be told with its seed."""

import faulthandler
import multiprocessing
import random
import time
import traceback
from dataclasses import dataclass

_FORK = multiprocessing.get_context("fork")
_ENOUGH = 3  # findings of one target


@dataclass
class Outcome:
    rounds: int
    failed: list[int]  # seeds


def fuzz(target, first_seed, seconds, patience=600):
    """The clock starts after the first round, which compiles. A round has `patience` seconds."""
    seed, failed = _FORK.RawValue("q", first_seed), _FORK.SimpleQueue()
    child = _FORK.Process(target=_rounds, args=(target, seed, seconds, patience, failed))
    child.start()
    child.join()
    seeds = []
    while not failed.empty():
        seeds.append(failed.get())
    return Outcome(seed.value - first_seed + 1, seeds + [seed.value] * bool(child.exitcode))


def _rounds(target, seed, seconds, patience, failed):
    faulthandler.enable(2)
    end, findings = None, 0
    while True:
        faulthandler.dump_traceback_later(patience, exit=True, file=2)
        try:
            target(random.Random(seed.value))
        except Exception:
            traceback.print_exc()
            failed.put(seed.value)
            findings += 1
        end = end or time.monotonic() + seconds
        if findings == _ENOUGH or time.monotonic() >= end:
            return
        seed.value += 1
