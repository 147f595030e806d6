"""The size of a set expression, from the smallest hashes of each operand.

Below the lowest of the operands' thresholds every hash is known to be in or out of each, so the
expression can be evaluated on that sample and scaled up. Dasgupta, Lang, Rhodes and Thaler, "A
framework for estimating stream expression cardinalities", 2016.
"""

import math
import operator
from collections.abc import Callable, Mapping
from functools import lru_cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from synopses.answer import Answer
from synopses.compiled import Flags, Hashes
from synopses.distinct.measures import DISTINCT
from synopses.sets import Operand, SetExpression

# The part of the upper bound's chance to fail that goes to the operands' own upper bounds.
_FOR_OPERANDS = 0.1


class HashSample(NamedTuple):
    """A group's k smallest 63-bit hashes, in order. With fewer than k, they are all that it has."""

    hashes: Hashes
    k: int
    events: int

    @property
    def theta(self) -> int:
        """Every hash of the group below this one is in the sample."""
        return self.hashes.item(self.k - 1) if len(self.hashes) >= self.k else 2**63

    def estimate(self) -> float:
        return len(self.hashes) if self.theta == 2**63 else max(self.k - 1, 1) / _rate(self.theta)

    def most(self, tail: float) -> float:
        if self.theta == 2**63:
            return len(self.hashes)
        return min(math.ceil(population(self.k, _rate(self.theta), 1 - tail)), self.events)


class _Members(NamedTuple):
    """Of some hashes, those that a set surely has, and those that it may have."""

    surely: Flags
    maybe: Flags


_ON_MEMBERS: dict[str, Callable[[_Members, _Members], _Members]] = {
    "&": lambda a, b: _Members(a.surely & b.surely, a.maybe & b.maybe),
    "|": lambda a, b: _Members(a.surely | b.surely, a.maybe | b.maybe),
    "-": lambda a, b: _Members(a.surely & ~b.maybe, a.maybe & ~b.surely),
}
_ON_CEILINGS: dict[str, Callable[[float, float], float]] = {
    "&": min,
    "|": operator.add,
    "-": lambda a, _: a,
}


def count_set(
    expression: SetExpression, samples: Mapping[Operand, HashSample], confidence: float
) -> Answer:
    labels = {"set": expression.text}
    kept = np.unique(np.concatenate([each.hashes for each in samples.values()]))
    hashes = np.append(kept, np.uint64(2**63 - 1))  # the last stands for all that nobody kept
    members = expression.fold({o: _members(s, hashes) for o, s in samples.items()}, _ON_MEMBERS)
    surely = members.surely[:-1]
    least = int(np.count_nonzero(surely))
    most = math.inf if members.maybe[-1] else int(np.count_nonzero(members.maybe))
    if least == most:
        return Answer.exact(DISTINCT.name, least, labels)

    theta, tail = min(each.theta for each in samples.values()), (1 - confidence) / 2
    hits, rate = int(np.count_nonzero(surely[kept < np.uint64(theta)])), _rate(theta)
    each_tail = tail * _FOR_OPERANDS / len(samples)
    ceiling = expression.fold({o: s.most(each_tail) for o, s in samples.items()}, _ON_CEILINGS)
    likely = expression.fold({o: s.estimate() for o, s in samples.items()}, _ON_CEILINGS)
    lower = math.floor(population(hits, rate, tail)) if hits else 0
    upper = math.ceil(population(hits + 1, rate, 1 - tail * (1 - _FOR_OPERANDS)))
    upper = int(max(min(upper, ceiling, most), least))
    lower = min(max(lower, least), upper)
    value = min(max(round(min(hits / rate, likely)), lower), upper)
    return Answer(DISTINCT.name, value, lower, upper, confidence, labels)


def _members(sample: HashSample, hashes: Hashes) -> _Members:
    has = np.zeros(len(hashes), np.bool_)
    has[hashes.searchsorted(sample.hashes)] = True
    return _Members(has, has | (hashes >= np.uint64(sample.theta)))


def _rate(theta: int) -> float:
    return (theta + 1) / 2**63


def population(count: int, rate: float, level: float) -> float:
    """A quantile of how many items it takes for `count` of them to be kept at that rate.

    At a low rate that is Gamma(count)/rate; at a higher one its spread shrinks by √(1 − rate).
    """
    return (count + (gamma_quantile(count, level) - count) * math.sqrt(1 - rate)) / rate


@lru_cache(maxsize=1024)
def gamma_quantile(shape: int, level: float) -> float:
    if shape > 100:  # its cube root is all but normal (Wilson and Hilferty, 1931)
        z = NormalDist().inv_cdf(min(level, 1 - 2**-53))
        return shape * (1 - 1 / (9 * shape) + z / (3 * math.sqrt(shape))) ** 3
    low, high = 0.0, 300.0
    for _ in range(60):
        mean = (low + high) / 2
        fewer = sum(mean**i / math.factorial(i) for i in range(shape)) * math.exp(-mean)
        low, high = (mean, high) if 1 - fewer < level else (low, mean)
    return high
