"""One synopsis over one span and one choice of groups, and its answers with their bounds."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, lru_cache, partial
from itertools import compress
from typing import Any

import numpy as np
from msgspec import structs

from consumers.answers.choice import Choice, Chosen, Listing, choose
from consumers.answers.coverage import Shortfall, together
from consumers.answers.report import OVERFLOW, Items, Row, group_label, iso, plain
from consumers.config import SynopsisConfig
from consumers.config.model import Question
from consumers.config.questions import COMPARISON, is_set, sets_among
from consumers.config.show import Show
from consumers.state.panes import Group, Pane
from synopses import Answer, Keys, Synopsis, parse_set, serial
from synopses.common.absent import despite
from synopses.keys import key_text
from synopses.tables import GroupTable, new_table


@dataclass
class Rendered:
    rows: list[Row] = field(default_factory=list)
    items: list[Items] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Section:
    """`earlier` holds the same span so long before, for each duration that a set question names."""

    synopsis: SynopsisConfig
    window: str
    span: tuple[int, int] | None  # None for `all`
    merged: Pane
    shortfall: Shortfall | None
    since: int | None
    choice: Choice = field(default_factory=Choice)
    earlier: tuple[tuple[str, "Section"], ...] = ()

    @cached_property
    def chosen(self) -> Chosen:
        return choose(self.merged, list(self.synopsis.by), self.choice)

    @cached_property
    def listing(self) -> Listing:
        """Without `by` there is one group even before any event."""
        show, top, prototype = self.synopsis.show, self.choice.top, self.synopsis.prototype
        lists_items = hasattr(prototype.settings, "top")
        if top and not lists_items:
            show = replace(show or Show(), top=top)
        listing = self.chosen.listing(show, self.synopsis.confidence)
        table = _with_top(listing.table, top) if top and lists_items else listing.table
        return replace(listing, table=table.in_window() if self.span else table)

    def find(self, name: str) -> tuple[Synopsis, int]:
        """A group that a question names, listed or not, and at most what it has lost."""
        found = [each.find(name) for each in self._nameable]
        return max(found, key=lambda each: (each[0].events > 0, each[1]))

    @cached_property
    def _nameable(self) -> list[Chosen]:
        """A name gives the labels that are listed, or else all; `where` narrows only the others."""
        labels, by = tuple(self.synopsis.by), self.chosen.labels
        where = tuple(each for each in self.choice.where if each.label not in by)
        is_same = where == self.choice.where
        listed = self.chosen if is_same else choose(self.merged, labels, Choice(by, where))
        return [listed, Chosen(self.merged, labels)] if len(by) < len(labels) else [listed]

    def unmatched(self) -> set[tuple[str, str]]:
        """The labels and values of `where` that no group here has."""
        labels, pane, found = list(self.synopsis.by), self.merged, set()
        for matcher in (each for each in self.choice.where if each.values):
            hashes = pane.names[labels.index(matcher.label)].keys(0, len(pane)).hashes
            wanted = Keys.of(matcher.values or ())
            absent = ~np.isin(wanted.hashes[:, 0], hashes[pane.occupied(), 0])
            found |= {(matcher.label, value) for value in compress(wanted.texts(), absent)}
        return found

    def labels(self, group: Group) -> dict[str, str]:
        return _labels(self.chosen.labels, group).copy()

    def shortfall_of(self, lost: int) -> Shortfall | None:
        """For a group that may have lost so many events."""
        return together([self.shortfall, _overflowed(lost)]) if lost else self.shortfall

    def answers(self, questions: tuple[Question, ...]) -> list[list[Answer]]:
        """For each listed group its answers, each once, with the bounds that hold."""
        listing, confidence = self.listing, self.synopsis.confidence
        prototype = self.synopsis.prototype
        asked = (q for q in questions if q.keys() != COMPARISON and not is_set(q, prototype))
        replies = [listing.table.answers(confidence)]
        if not (questions or self.shortfall or any(listing.lost)):  # as in most spans of a chart
            return [replies[0][slot] for slot in listing.slots]
        replies += [listing.table.ask(question, confidence) for question in asked]
        found = []
        for slot, group, lost in zip(listing.slots, listing.groups, listing.lost, strict=True):
            answers = [answer for reply in replies for answer in reply[slot]]
            if shortfall := self.shortfall_of(lost):
                state = cache(partial(listing.table.synopsis, slot))
                answers = [self._despite(each, shortfall, state) for each in answers]
            for question in questions:
                if question.keys() == COMPARISON and group and "/".join(group) == question["group"]:
                    answers += self._compare(listing.table.synopsis(slot), lost, question["with"])
            found.append(_each_once(answers) if questions else answers)
        return found

    def _despite(
        self, answer: Answer, shortfall: Shortfall | None, state: Callable[[], Synopsis]
    ) -> Answer:
        if not shortfall:
            return answer
        if shortfall.is_misread:
            return replace(answer, lower=None, upper=None, confidence=None, note=shortfall.note)
        synopsis = self.synopsis
        widened = despite(answer, shortfall.absent, synopsis.prototype, state, synopsis.is_weighted)
        return replace(widened, note="; ".join(filter(None, [shortfall.note, answer.note])))

    def _compare(self, state: Synopsis, lost: int, name: str) -> Iterator[Answer]:
        other, other_lost = self.find(name)
        for answer in state.compare(other, self.synopsis.confidence):
            labelled = replace(answer, labels={**answer.labels, "with": name})
            yield self._despite(labelled, self.shortfall_of(lost + other_lost), lambda: state)

    def count_set(self, text: str, problems: list[str]) -> Answer | None:
        """None for a question about an earlier span, of a window that has no span."""
        expression, sections = parse_set(text), dict[str | None, Section](self.earlier)
        sections[None] = self
        if not all(each.earlier in sections for each in expression.operands):
            return None
        states, shortfalls = {}, {each.earlier: 0 for each in expression.operands}
        for operand in expression.operands:
            states[operand], lost = sections[operand.earlier].find(operand.name)
            shortfalls[operand.earlier] += lost
            if not states[operand].events and not lost:
                problems.append(f'set "{text}": no event here is of the group "{operand.name}"')
        prototype = self.synopsis.prototype
        answer = prototype.count_set(expression, states, self.synopsis.confidence)
        shortfall = together(sections[key].shortfall_of(lost) for key, lost in shortfalls.items())
        answer = self._despite(answer, shortfall, lambda: prototype)
        if shortfall and shortfall.absent != 0 and not expression.monotone:
            # An absent event can also take an item out of a difference.
            if shortfall.absent is None or answer.lower is None:
                return replace(answer, lower=None, upper=None, confidence=None)
            return replace(answer, lower=max(answer.lower - shortfall.absent, 0))
        return answer

    @cached_property
    def _times(self) -> list[str | None]:
        """`start`, `end` and `since`."""
        start, end = self.span or (None, None)
        is_moot = start is not None and self.since is not None and self.since < start
        times = start, end, None if is_moot else self.since
        return [None if time is None else iso(time) for time in times]

    def row(self, labels: dict[str, str], answer: Answer) -> Row:
        if answer.labels:
            labels = labels | {key: key_text(text) for key, text in answer.labels.items()}
        start, end, since = self._times
        return Row(
            synopsis=self.synopsis.name,
            window=self.window,
            measure=answer.measure,
            labels=labels,
            value=plain(answer.value),
            lower=plain(answer.lower),
            upper=plain(answer.upper),
            confidence=plain(answer.confidence),
            start=start,
            end=end,
            since=since,
            note=answer.note,
            in_top=answer.in_top,
        )

    def _items(self, labels: dict[str, str], values: list[Any], lost: int) -> Items:
        (start, end, since), shortfall = self._times, self.shortfall_of(lost)
        return Items(
            synopsis=self.synopsis.name,
            window=self.window,
            labels=labels,
            values=values,
            start=start,
            end=end,
            since=since,
            note=shortfall.note if shortfall else None,
        )

    def render(self, questions: tuple[Question, ...]) -> Rendered:
        listing, result = self.listing, Rendered()
        has_items = type(self.synopsis.prototype).items is not Synopsis.items
        for row, answers in enumerate(self.answers(questions)):
            labels = self.labels(listing.groups[row])
            for each in answers:
                result.rows.append(self.row(labels, each))
            if has_items and (values := listing.synopsis(row).items()) is not None:
                result.items.append(self._items(labels, values, listing.lost[row]))
        top = self.choice.top
        if top and getattr(listing.table.prototype.settings, "top", top) != top:
            result.problems.append("its state depends on `top`, so its list keeps its length")
        if self.shortfall and not listing.groups:
            result.problems.append(f"{self.window} is {self.shortfall.note}")
        for text in sets_among(questions, self.synopsis.prototype):
            if answer := self.count_set(text, result.problems):
                result.rows.append(self.row({}, answer))
        return result


@lru_cache(maxsize=4096)  # a chart has the same groups in every span
def _labels(names: tuple[str, ...], group: Group) -> dict[str, str]:
    values = [OVERFLOW] * len(names) if group is None else map(group_label, group)
    return dict(zip(names, values, strict=True))


def _each_once(answers: list[Answer]) -> list[Answer]:
    once: dict[object, Answer] = {}
    for answer in answers:
        once.setdefault((answer.measure, *answer.labels.items()), answer)
    return list(once.values())


def _overflowed(lost: int) -> Shortfall:
    events = f"up to {lost:,} of its events {'is' if lost == 1 else 'are'}"
    return Shortfall(f"incomplete: {events} in the overflow group; raise max_groups", lost)


def _with_top(table: GroupTable, top: int) -> GroupTable:
    """The same states under another length of list."""
    prototype = table.prototype
    longer = type(prototype)(**structs.asdict(prototype.settings) | {"top": top})
    if longer.shape() != prototype.shape():
        return table
    other = new_table(longer)
    other.append([longer.restore(_decoded(table.synopsis(row))) for row in range(len(table))])
    return other


def _decoded(synopsis: Synopsis) -> list[Any]:
    return serial.decode(serial.encode(synopsis.state()), list)
