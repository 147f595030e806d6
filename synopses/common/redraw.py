"""Fresh lots for a sample that is merged without `ids`.

Without ids an event's lot follows from the items up to it, so streams that begin alike draw the
same lots, and their events would all stay or all go. Drawing a sample's lots again, from the
distribution that they had, keeps it uniform and makes them independent.
"""

import numpy as np

from synopses.base import Synopsis
from synopses.common.hashing import draws
from synopses.compiled import Floats, Hashes


def needs_fresh_lots(into: Synopsis, other: Synopsis) -> bool:
    return bool(into.events and other._history)


def fresh_lots(into: Synopsis, other: Synopsis, size: int) -> Floats:
    """Uniform in (0, 1], and different for each merge."""
    origin = (3 * into._history + other._history + into.events) % 2**64
    words = draws(into.seed, origin, np.arange(size))
    lots: Floats = ((words >> np.uint64(11)) + np.uint64(1)) * 2.0**-53
    return lots


def lowest_lots(into: Synopsis, other: Synopsis, size: int, population: int) -> Hashes:
    """The `size` lowest of `population` random words, shuffled.

    The gaps between sorted exponential lots are themselves exponential (Rényi, 1953).
    """
    gaps, order = fresh_lots(into, other, 2 * size).reshape(2, size)
    rates = float(max(population, size)) - np.arange(size)
    return as_words(-np.expm1(np.cumsum(np.log(gaps) / rates)))[order.argsort()]


def as_words(lots: Floats) -> Hashes:
    return (np.minimum(lots, 1 - 2.0**-53) * 2.0**64).astype(np.uint64)
