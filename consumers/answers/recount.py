"""The second pass over one section: exact values for its answers."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from consumers.answers.section import Section
from consumers.answers.track_view import TrackView
from consumers.config import StreamConfig
from consumers.state.batch import Batch
from consumers.state.checkpoint import Partition
from consumers.state.panes import Group, ids_of
from consumers.state.panes.index import Index
from consumers.state.portion import Portion
from consumers.state.timeline import for_all
from synopses import Answer
from synopses.answer import EVENTS
from synopses.recount import Locating, Ranking


class Truth(NamedTuple):
    """What a second pass has found of one answer; see `synopses.recount`."""

    exact: float | None = None
    side: str | None = None
    rank: int | None = None


class SectionRecount:
    """Which events the overflow group took depended on the partition, so it is not recounted."""

    def __init__(self, stream: StreamConfig, view: TrackView, section: Section) -> None:
        self.section = section
        self.view = view
        self.name = f"{section.synopsis.name} ({section.window})"
        self.miscount: str | None = None
        self.problem: str | None = None  # why there are no exact values
        self._max_future = stream.max_future
        groups, state = section.listing.groups, section.listing.synopsis
        self.answers = dict(zip(groups, section.answers(section.synopsis.questions), strict=True))
        named = {group: row for row, group in enumerate(groups) if group is not None}
        self._groups: list[Group] = [None, *named]  # by slot
        self._index = Index()
        self._index.place(ids_of(list(named)))
        recounts = {key: state(row).recount(self.answers[key]) for key, row in named.items()}
        self._recounts = {group: recount for group, recount in recounts.items() if recount}
        self._events: Counter[Group] = Counter()
        self._unread = sum(len(self.read(partition)) for partition in view.heads)  # offsets
        self._lack: str | None = None
        paths = section.synopsis.paths()
        self._fans_out = bool(stream.keys.each) or any("[*]" in path for path in paths)

    def read(self, partition: Partition) -> range:
        """The offsets that the first pass took."""
        head = self.view.heads[partition]
        return range(head.first_offset, head.next_offset)

    def update(self, batch: Batch, messages: int) -> None:
        self._unread -= messages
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

    def lacks(self, why: str) -> None:
        """For a log that has lost any number of messages. A span may lie wholly after them."""
        self._lack = why
        if not self.section.span:
            self.give_up(why)

    def finish(self) -> None:
        """Retention and compaction explain no more events than there are offsets without one."""
        counted, found = int(self.section.merged.table.events.sum()), self._events.total()
        if self.problem or counted == found:
            return
        if counted < found:
            if not self.section.shortfall:
                self.miscount = f"{counted:,} events were counted, but Kafka holds {found:,}"
        elif self._lack or counted - found <= self._unread or (self._unread and self._fans_out):
            why = self._lack or (
                f"{self._unread:,} of its offsets hold no message now, so retention or compaction "
                "may have taken the rest"
            )
            self.give_up(f"Kafka holds only {found:,} of the {counted:,} events counted; {why}")
        else:
            most = f"at most {found + self._unread:,}" if self._unread else f"{found:,}"
            self.miscount = f"{counted:,} events were counted of {most}: some were counted twice"

    def truth(self, group: Group, answer: Answer) -> Truth:
        if self.problem or group is None:
            return Truth()
        if answer.measure == EVENTS.name:
            return Truth(self._events[group])
        if not (recount := self._recounts.get(group)):
            return Truth()
        return Truth(
            recount.exact(answer),
            recount.side(answer) if isinstance(recount, Locating) else None,
            recount.rank(answer) if isinstance(recount, Ranking) else None,
        )
