"""Stored state with a right checksum and wrong contents: it is refused, or does no harm."""

import warnings
from contextlib import suppress
from functools import cache

import numpy as np

import synopses
from synopses import DamagedError, MergeError, serial
from synopses.registry import BUILT_IN
from synopses.testing import Laws
from tests.fuzz.mutate import mutated
from tests.library.test_laws import REQUIRED, SMALL


def damaged(dice, part):
    """A decoded state with a few of its parts changed. Most keep their length, to get further."""
    match part:
        case list() if part:
            chosen = dice.choices(range(len(part)), k=dice.choice([1, 1, 2, 3]))
            return [damaged(dice, each) if at in chosen else each for at, each in enumerate(part)]
        case bytes():
            other = mutated(dice, part, [part])
            return (other + part[len(other) :])[: len(part)] if dice.random() < 0.7 else other
        case int():
            return dice.choice([0, 1, -1, 2**31, 2**62, 2**63 - 1, max(part - 1, 0), part // 2])
        case float():
            return dice.choice([0.0, -part, part * 2, 5e-324, 1e308, np.inf, np.nan])
    return part


@cache
def laws_of(cls):
    small = SMALL.get((cls.kind, cls.algorithm), [REQUIRED.get(cls.kind, {})])
    return type("Small", (Laws,), {"synopsis": cls, "settings": small[-1]})()


def fuzz_states(dice):
    laws, seed = laws_of(dice.choice(BUILT_IN)), dice.randrange(100)
    whole, more = laws.fed(laws.stream(dice.choice([3, 40, 1000]), seed)), laws.stream(100, 0)
    state = serial.decode(serial.encode(whole.state()), list)
    for _ in range(30):
        with suppress(DamagedError):
            synopses.from_bytes(mutated(dice, whole.to_bytes(), [b""]))
        try:
            loaded = whole.restore(damaged(dice, state))
        except DamagedError:
            continue
        laws.said(loaded), loaded.items(), loaded.export()
        # A copy has the same lots, and a damaged count may be more than can be added to.
        with suppress(MergeError), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "these streams begin")
            whole.copy().merge(loaded)
            loaded.update(**more)
            loaded.merge(whole)
            laws.said(loaded), loaded.to_bytes()
