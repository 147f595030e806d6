"""The most frequent items, by sampling which ones to count: sticky sampling."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, Self

import numpy as np
from msgspec import Meta

from synopses.answer import Answer
from synopses.base import DEFAULT_CONFIDENCE
from synopses.columns import DRAW, KEY, WEIGHT
from synopses.common.hashing import derive, unit
from synopses.common.tally import weight_at
from synopses.compiled import Floats, Hashes, Integers, inline, trailing_zeros
from synopses.exact import ItemFrequencies
from synopses.frequency.entries import COUNTS, HASH, ITEMS, find, place, reserve, room_of, sweep
from synopses.frequency.frequent import FrequentSettings, Listing, ListingSynopsis
from synopses.frequency.leaders import Leaders
from synopses.frequency.mass import Mass
from synopses.frequency.measures import FREQUENCY, UNLISTED
from synopses.frequency.tracked import Tracked
from synopses.keys import Keys
from synopses.recount import Recount
from synopses.serial import Part, Parts, require
from synopses.settings import DEFAULT_DELTA, Seed
from synopses.tables.loops import bare_kernel, i64, subroutine
from synopses.tables.native import ONLY
from synopses.tables.ragged import START, Heads

_MAX_R = 2_000_000
_MAX_HALVINGS = 400  # 2⁶³ events of the greatest weight need fewer
_PASSED, _HALVINGS = range(2)


class StickySampling(ListingSynopsis):
    """With probability 1 − δ, every item with φn events and none below (φ−ε)n.

    A tracked item is counted; another starts being tracked at the sampling rate. With
    r = ln(1/(δφ))/ε that rate is r/`length`, or 1 for the first 2r events if no length is given.
    It halves whenever the stream has doubled, and each count then loses a run of tails. A weight
    counts as that many events. O(1) an item in O(r) entries; a merge adds the counts.

    >>> pages = StickySampling(phi=0.2, epsilon=0.02)
    >>> pages.update([*range(7000), *["home"] * 3000])
    >>> [(answer.labels["item"], answer.holds(3000)) for answer in pages.answers()[1:]]
    [('home', True)]

    Manku and Motwani, "Approximate frequency counts over data streams", 2002.
    """

    kind, algorithm = "frequent", "sticky"
    inputs = (KEY, WEIGHT, DRAW)
    measures = (FREQUENCY, UNLISTED)
    question = ("item",)

    class Settings(FrequentSettings, frozen=True):
        length: Annotated[int, Meta(ge=1, le=2**63 - 1)] | None = None
        seed: Seed = 0

        def __post_init__(self) -> None:
            super().__post_init__()
            if self.r > _MAX_R:
                raise ValueError(
                    f"these settings make ln(1/(delta·phi))/epsilon {self.r:,}, and at most "
                    f"{_MAX_R:,} is allowed: raise epsilon"
                )

        @property
        def r(self) -> int:
            return math.ceil(self.odds(self.delta or DEFAULT_DELTA) / self.error)

        def odds(self, delta: float) -> float:
            """ln(1/(δφ)). From 2 up, no sum of losses has a heavier tail than one of its mean."""
            return max(-math.log(delta * (self.phi or self.error)), 2)

    def shape(self) -> dict[str, Any]:
        return {"r": self._r, "length": self._length, "seed": self.seed}

    def _clear(self) -> None:
        self._r: int = self.settings.r
        self._length: int = max(self.settings.length or 0, self._r)
        self._items = Tracked(columns=1)
        self._items.resize(1)
        self._mass = Mass()
        self._halvings = 0
        self._own = 0.0  # how far its own stream has come, merges aside
        self._merged_loss = 0.0

    def _update(self, keys: Keys, given: Floats | None, draws: Hashes) -> None:
        columns = keys.hashes, keys.spans, self._mass.add(len(keys), given), draws
        progress = np.array([self._own, self._halvings], np.float64)
        self._items.run(
            _count, len(keys), progress, float(self._length), self._r / self._length, *columns
        )
        self._items.adopt(ONLY, keys.data)
        self._own, self._halvings = float(progress[_PASSED]), int(progress[_HALVINGS])

    def _rate(self) -> float:
        return math.ldexp(self._r / self._length, -self._halvings)

    def _loss(self) -> float:
        """A count falls short by less than a sum of exponentials with this mean."""
        rate = self._rate()
        return self._merged_loss + (-1 / math.log1p(-rate) if self._own and rate < 1 else 0)

    def _merge(self, other: Self) -> None:
        self._items.merge(other._items, ONLY, ONLY)
        self._mass.merge(other._mass)
        self._merged_loss += other._loss()

    def _listing(self, confidence: float) -> Listing:
        settings, loss, total = self.settings, self._loss(), self._mass.total
        least = (settings.phi - settings.error) * total if settings.phi else 0.0
        leaders = Leaders(self._items, np.zeros(1), np.array([least]), settings.most)
        (found,), rival = leaders, leaders.others.item(0)
        items = [self._answer(item, count, confidence) for item, (count,) in found]
        odds = max(math.log(settings.rivals / (1 - confidence)), 2)
        span = rival, rival, min(rival + loss * odds, total - sum(count for _, (count,) in found))
        level, rounding = confidence if loss else 1.0, self._mass.rounding(self.events)
        rest = self._mass.answer(UNLISTED.name, span, level, rounding, note=self._note())
        return Listing.of(items, rest, settings)

    def _ask(self, question: Mapping[str, str], confidence: float) -> Iterable[Answer]:
        count = self._items.get(question["item"]).item()
        yield self._answer(question["item"], count, confidence)

    def _answer(self, item: str, count: float, confidence: float) -> Answer:
        loss, total = self._loss(), self._mass.total
        span = count, count, min(count + loss * self.settings.odds(1 - confidence), total)
        rounding = self._mass.rounding(self.events)
        level = confidence if loss else 1.0
        return self._mass.answer(FREQUENCY.name, span, level, rounding, item, self._note())

    def _note(self) -> str | None:
        too_thin = self._loss() * self._r > self._mass.total
        return "may miss items: length is too high, or weights are below 1" if too_thin else None

    def guarantee(self, confidence: float = DEFAULT_CONFIDENCE) -> str:
        level = 1 - (self.settings.delta or DEFAULT_DELTA)
        return f"{self.settings.promise()}, with probability {level:g}"

    def recount(self, answers: Sequence[Answer]) -> Recount:
        return ItemFrequencies(answers)

    def memory(self, key_bytes: int = 32) -> int:
        """About 2r entries are usual. Each doubling admits r more, and a contrived stream can
        keep them all: this allows for 2⁴⁰ events of that kind, in a table half full."""
        doublings = max(40 - self._length.bit_length(), 0)
        return Tracked.memory(2 * (self._r * (2 + doublings) + 64), 1, key_bytes)

    def _save(self) -> Iterable[Part]:
        progress = self._halvings, self._own, self._merged_loss
        return *self._mass.save(), *progress, *self._items.save(0, 1)

    def _load(self, parts: Parts) -> None:
        most = self._mass.load(parts, self.events)
        self._halvings = parts.integer(most=_MAX_HALVINGS)
        self._own, self._merged_loss = parts.number(), parts.number()
        self._items.load(parts, np.array([most]))
        require(0 <= self._own <= 2 * (most + self.events), "a position inside the stream")
        require(0 <= self._merged_loss < 1e200, "a finite loss")


@inline
def _tails(draw: np.uint64, rate: float) -> float:
    """How many units of weight go by before the first that is sampled."""
    return float(np.floor(math.log1p(-unit(draw)) / math.log1p(-rate)))


@bare_kernel
def _count(
    heads: Heads,
    cells: Integers,
    ledger: Integers,
    first: int,
    progress: Floats,
    length: float,
    first_rate: float,
    hashes: Hashes,
    spans: Integers,
    weights: Floats,
    draws: Hashes,
) -> int:
    counts, index, only = (
        cells.view(np.float64),
        cells.view(np.int32).reshape(2 * cells.size),
        i64(0),
    )
    halvings = int(progress[_HALVINGS])
    end, rate = math.ldexp(2 * length, halvings), math.ldexp(first_rate, -halvings)
    for row in range(first, len(hashes)):
        while progress[_PASSED] >= end:
            progress[_HALVINGS] = halvings = halvings + 1
            end, rate = 2 * end, math.ldexp(first_rate, -halvings)
            _toss(heads, cells, derive(draws[row], halvings))
        size = i64(heads[0, ITEMS])
        if size == room_of(heads, only) and not reserve(
            heads, cells, ledger, only, size + 1, 2 * size + 64
        ):
            return row
        start, room = i64(heads[0, START]), room_of(heads, only)
        word, weight = i64(hashes[row, 0]), weight_at(weights, row)
        progress[_PASSED] += max(weight, 1.0)  # or light events could fill the table without limit
        at = find(cells, index, start, room, word)
        if at >= 0:
            counts[np.uint64(at), COUNTS] += weight
            continue
        if unit(draws[row]) >= rate:
            weight = weight - _tails(draws[row], rate) if weight > 1 else 0.0
        if weight > 0:
            item = word, spans[row, 0], spans[row, 1]
            new, heads[0, ITEMS] = place(cells, index, start, room, size, item)
            counts[new, COUNTS] = weight
    return len(hashes)


@subroutine
def _toss(heads: Heads, cells: Integers, coin: np.uint64) -> None:
    """Each count loses the tails before a fair coin's first head."""
    counts, start = cells.view(np.float64), heads[0, START]
    for at in range(start, start + heads[0, ITEMS]):
        counts[at, COUNTS] -= trailing_zeros(derive(coin, np.uint64(cells[at, HASH])))
    sweep(heads, cells, i64(0))
