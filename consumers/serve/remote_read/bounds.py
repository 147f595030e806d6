"""Answers for the span in a bracket, with bounds that hold wherever in it the span's ends lie."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np

from consumers.answers.choice import Listing
from consumers.answers.section import Section
from consumers.config.model import Question
from consumers.serve.remote_read.bracket import Bracket
from consumers.state.panes import OVERFLOW, Group, ids_of
from synopses import Answer, Synopsis, parse_set
from synopses.answer import EVENTS
from synopses.common.absent import despite
from synopses.common.ranks import parse_q, rank

OFF_STEP = "the window does not lie on kept steps"

_UNLISTED = "unlisted"  # of the inner steps, it speaks of another list


@dataclass(frozen=True)
class _Listed(Section):
    """A section that lists the groups of another, also those of which it has no event."""

    groups: Sequence[Group] = ()

    @cached_property
    def listing(self) -> Listing:
        pane, slots = self.chosen.pane, np.full(len(self.groups), OVERFLOW)
        named = np.array([bool(group) for group in self.groups], np.bool_)
        if named.any():
            slots[named] = pane.index.find(ids_of([group for group in self.groups if group]))
        into = np.full(len(pane), -1)
        present = np.flatnonzero(~named | (slots != OVERFLOW))
        into[slots[present]] = present
        table = pane.empty().table
        table.grow(len(slots))
        table.merge(pane.table, into)
        return Listing.whole(table.in_window(), list(self.groups), [0] * len(slots))


@dataclass(frozen=True)
class _Side:
    """What one section of a bracket says of one group."""

    answers: Sequence[Answer]
    state: Callable[[], Synopsis]
    confidence: float

    @cached_property
    def _by_name(self) -> dict[tuple[object, ...], Answer]:
        return {_name(each): each for each in self.answers}

    @property
    def events(self) -> Answer:
        return self._by_name[(EVENTS.name,)]

    def like(self, other: Answer) -> Answer:
        """An item that its own list lacks is asked for."""
        if found := self._by_name.get(_name(other)):
            return found
        if other.labels and other.labels.keys() == set(self.state().question):
            for each in self.state().ask(other.labels, confidence=self.confidence):
                if each.measure == other.measure:
                    return each
        return Answer(other.measure, None, None, None, None, other.labels)


def answers_of(bracket: Bracket, questions: tuple[Question, ...]) -> Iterator[list[Answer]]:
    """For each group that `bracket.outer` lists."""
    if bracket.is_exact:
        yield from bracket.outer.answers(questions)
        return
    synopsis, groups = bracket.outer.synopsis, bracket.outer.listing.groups
    trends = {each.name: each.trend for each in (EVENTS, *synopsis.prototype.measures)}

    def sides(section: Section) -> Iterator[_Side]:
        if section is not bracket.outer:
            like = section.window, section.span, section.merged, None, section.since, section.choice
            section = _Listed(synopsis, *like, groups=groups)
        for row, answers in enumerate(section.answers(questions)[: len(groups)]):
            state = cache(partial(section.listing.synopsis, row))
            yield _Side(answers, state, synopsis.confidence)

    for inner, nearest, outer in zip(
        sides(bracket.inner), sides(bracket.nearest), sides(bracket.outer), strict=True
    ):
        is_alone = inner.events.value == outer.events.value  # no event is in the steps at its ends
        yield [
            each
            if is_alone and "with" not in each.labels
            else _between(each, trends.get(each.measure), inner, nearest, outer)
            for each in outer.answers
        ]


def _between(most: Answer, trend: str | None, inner: _Side, nearest: _Side, outer: _Side) -> Answer:
    least, value = inner.like(most), nearest.like(most).value
    lower = upper = None
    if trend == "counts":
        lower = 0 if most.measure == _UNLISTED else least.lower or 0
        upper, value = most.upper, value or 0
    elif trend == "rises":
        lower, upper = least.lower, most.upper
    elif trend == "falls":
        lower, upper = most.lower, least.upper
    elif trend == "ranks":
        lower, upper = _of_quantile(least, inner, outer)
    return _answer(most, value, lower, upper)


def _of_quantile(least: Answer, inner: _Side, outer: _Side) -> tuple[float | None, float | None]:
    fewest, most = int(inner.events.value or 0), outer.events.upper
    if not fewest or most is None:
        return None, None
    found = despite(least, int(most) - fewest, inner.state(), inner.state)
    if most != outer.events.value:
        return found.lower, found.upper
    # Towards its own tail that bound is loose, or none. But the span has at least as many events
    # beyond the quantile as the inner steps have, and they are all in the outer ones.
    q = parse_q(least.labels["q"])
    place = rank(q, fewest) + (most - fewest if q >= 0.5 else 0)
    level = min((1 + outer.confidence) / 2, 1 - 1e-9)
    at = outer.state().ask(q=min((place + 0.5) / max(most - 1, 1), 1), confidence=level)[0]
    return (found.lower, at.upper) if q >= 0.5 else (at.lower, found.upper)


def count_set(bracket: Bracket, text: str) -> Answer | None:
    """The bracket holds the earlier spans that the set names."""
    most = bracket.outer.count_set(text, [])
    inners, outers = _operand_sections(bracket.inner), _operand_sections(bracket.outer)
    if not most or all(inners[key].span == outers[key].span for key in outers):
        return most
    least, nearest = (each.count_set(text, []) or most for each in (bracket.inner, bracket.nearest))
    expression = parse_set(text)
    if expression.monotone:
        return _answer(most, nearest.value, least.lower, most.upper)
    # Each event at the ends may put an item into a difference, or take one out.
    doubtful = sum(
        outers[each.earlier].find(each.name)[0].events
        - inners[each.earlier].find(each.name)[0].events
        for each in expression.operands
    )
    lower = None if most.lower is None else max(most.lower - doubtful, 0)
    upper = None if most.upper is None else most.upper + doubtful
    return _answer(most, nearest.value, lower, upper)


def _operand_sections(section: Section) -> dict[str | None, Section]:
    return {None: section, **dict(section.earlier)}


def _answer(like: Answer, value: float | None, lower: float | None, upper: float | None) -> Answer:
    if lower is not None and upper is not None and lower > upper:  # one of them has missed
        lower, upper = upper, lower
    if value is not None:
        value = max(value, value if lower is None else lower)
        value = min(value, value if upper is None else upper)
    note = like.note or (OFF_STEP if None in (lower, upper) else None)
    return replace(like, value=value, lower=lower, upper=upper, note=note, in_top=None)


def _name(answer: Answer) -> tuple[object, ...]:
    return answer.measure, *answer.labels.items()
