"""The second pass over one window of one synopsis: exact values for its answers."""

from collections import Counter

from consumers.answers.answerer import Section
from consumers.config import StreamConfig
from consumers.state.batch import Batch
from consumers.state.checkpoint import Group
from consumers.state.groups import ids_of
from consumers.state.portion import Portion
from consumers.state.timeline import Timeline
from synopses import Answer
from synopses.answer import EVENTS

_FOR_EVER = 2**50  # steps


class SectionRecount:
    """Which events the overflow group took depended on the partition, so it is not recounted."""

    def __init__(self, stream: StreamConfig, section: Section) -> None:
        self.section = section
        self.track = section.synopsis.tracks[section.window.steps]
        self.problem: str | None = None  # why there are no exact values
        states = section.groups()
        questions = section.synopsis.questions
        self.answers = {key: section.answers(key, each, questions) for key, each in states.items()}
        named = [group for group in states if group is not None]
        self._groups = dict(zip(ids_of(named), named, strict=True))
        recounts = {group: states[group].recount(self.answers[group]) for group in named}
        self._recounts = {group: recount for group, recount in recounts.items() if recount}
        self._events: Counter[Group] = Counter()
        steps = section.window.steps
        self._timeline = steps and Timeline(steps, _FOR_EVER, stream.max_future)

    def update(self, batch: Batch) -> None:
        for portion in self._portions(batch):
            for group_id, size, columns in portion.parts:
                group = self._groups.get(group_id)
                self._events[group] += size
                if group is not None and group in self._recounts:
                    self._recounts[group].update(*columns)

    def _portions(self, batch: Batch) -> list[Portion]:
        feed, steps = batch.feed(self.section.synopsis), self.section.steps
        if not self._timeline:
            return [feed.everything] if feed.everything else []
        portions = self._timeline.place(batch, feed, steps.start).portions
        return [portion for step, portion in portions.items() if step in steps]

    def memory(self) -> int:
        return sum(recount.memory() for recount in self._recounts.values())

    def give_up(self, problem: str) -> None:
        self.problem = problem
        self._recounts = {}

    def finish(self) -> None:
        """Retention and compaction show as events that the first pass had and this one lacks."""
        counted = sum(state.events for state in self.section.groups().values())
        if not self.problem and (found := self._events.total()) < counted:
            self.give_up(f"Kafka holds only {found:,} of the {counted:,} events that were counted")

    def exact(self, group: Group, answer: Answer) -> float | None:
        if self.problem or group is None:
            return None
        if answer.measure == EVENTS.name:
            return self._events[group]
        return self._recounts[group].exact(answer) if group in self._recounts else None
