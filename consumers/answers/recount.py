"""The second pass over one section: exact values for its answers."""

from collections import Counter

import numpy as np

from consumers.answers.section import Section
from consumers.config import StreamConfig, TrackConfig
from consumers.state.batch import Batch
from consumers.state.panes import Group, ids_of
from consumers.state.panes.index import Index
from consumers.state.portion import Portion
from consumers.state.timeline import for_all
from synopses import Answer
from synopses.answer import EVENTS


class SectionRecount:
    """Which events the overflow group took depended on the partition, so it is not recounted."""

    def __init__(self, stream: StreamConfig, track: TrackConfig, section: Section) -> None:
        self.section = section
        self.track = track
        self.problem: str | None = None  # why there are no exact values
        self._max_future = stream.max_future
        groups, table = section.listing.groups, section.listing.table
        self.answers = dict(zip(groups, section.answers(section.synopsis.questions), strict=True))
        named = {group: row for row, group in enumerate(groups) if group is not None}
        self._groups: list[Group] = [None, *named]  # by slot
        self._index = Index()
        self._index.place(ids_of(list(named)))
        recounts = {
            key: table.synopsis(row).recount(self.answers[key]) for key, row in named.items()
        }
        self._recounts = {group: recount for group, recount in recounts.items() if recount}
        self._events: Counter[Group] = Counter()

    def update(self, batch: Batch) -> None:
        portion = self._portion(batch.of(self.section.synopsis))
        slots = self._index.find(portion.ids)
        order = np.argsort(slots, kind="stable")
        for rows in (
            np.split(order, np.flatnonzero(np.diff(slots[order])) + 1) if len(order) else ()
        ):
            group = self._groups[slots[rows[0]]]
            self._events[group] += len(rows)
            if group is not None and group in self._recounts:
                self._recounts[group].update(*portion[rows].columns)

    def _portion(self, batch: Batch) -> Portion:
        feed = batch.feed(self.section.synopsis)
        if not self.section.span:
            return for_all(self.section.synopsis, self._max_future, batch)[0]
        start, end = self.section.span
        times = np.asarray(batch.table.times().column)
        inside = (start <= times) & (times < min(end, batch.now + self._max_future + 1))
        return feed.all_rows[np.flatnonzero(feed.taken & batch.timed & inside)]

    def memory(self) -> int:
        return sum(recount.memory() for recount in self._recounts.values())

    def give_up(self, problem: str) -> None:
        self.problem = problem
        self._recounts = {}

    def finish(self) -> None:
        """Retention and compaction show as events that the first pass had and this one lacks."""
        counted = int(self.section.merged.table.events.sum())
        if not self.problem and (found := self._events.total()) < counted:
            self.give_up(f"Kafka holds only {found:,} of the {counted:,} events that were counted")

    def exact(self, group: Group, answer: Answer) -> float | None:
        if self.problem or group is None:
            return None
        if answer.measure == EVENTS.name:
            return self._events[group]
        return self._recounts[group].exact(answer) if group in self._recounts else None
