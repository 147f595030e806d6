"""Turns checkpoints into a report: the one path by which answers are given."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from consumers.answers.coverage import Snapshot
from consumers.answers.merge import Merged, Merger
from consumers.answers.report import OVERFLOW, Items, Report, Row, Skipped, group_label, iso, plain
from consumers.config import Config, SynopsisConfig
from consumers.config.model import Question
from consumers.config.questions import COMPARISON, Selection
from consumers.config.windows import Window
from consumers.state.checkpoint import Group
from synopses import Answer, Synopsis
from synopses.answer import EVENTS
from synopses.keys import key_text

_OVERFLOWED = "incomplete: some events of this group may be in the overflow group; raise max_groups"
_RECREATED = "the topic was deleted and made anew; what was unread then is not counted"


@dataclass(frozen=True)
class Section:
    """One window of one synopsis, merged."""

    synopsis: SynopsisConfig
    window: Window
    steps: range
    merged: Merged
    flaw: str | None
    since: int | None

    def groups(self) -> dict[Group, Synopsis]:
        """In order, the overflow group last. Without `by` there is one even before any event."""
        groups = self.merged.groups
        if not self.synopsis.by:
            return groups or {(): self.synopsis.prototype}
        return {key: groups[key] for key in sorted(groups, key=lambda key: (key is None, key))}

    def labels(self, group: Group) -> dict[str, str]:
        values = [OVERFLOW] * len(self.synopsis.by) if group is None else map(group_label, group)
        return dict(zip(self.synopsis.by, values, strict=True))

    def answers(
        self, group: Group, state: Synopsis, questions: tuple[Question, ...]
    ) -> list[Answer]:
        """The answers of one group, each once, without the bounds that do not hold."""
        confidence = self.synopsis.confidence
        answers = [self._voided(each, group) for each in state.answers(confidence)]
        for question in questions:
            if question.keys() != COMPARISON:
                asked = state.ask(question, confidence=confidence)
                answers += [self._voided(each, group) for each in asked]
            elif group is not None and "/".join(group) == question["group"]:
                answers += self._compare(group, state, question["with"])
        return list({(each.measure, *each.labels.items()): each for each in answers}.values())

    def _compare(self, group: Group, state: Synopsis, name: str) -> Iterator[Answer]:
        other = next((key for key in self.merged.groups if key and "/".join(key) == name), (name,))
        other_state = self.merged.groups.get(other, self.synopsis.prototype)
        for answer in state.compare(other_state, self.synopsis.confidence):
            labelled = replace(answer, labels={**answer.labels, "with": name})
            yield self._voided(self._voided(labelled, group), other)

    def flaw_of(self, group: Group) -> str | None:
        whole = self.merged.whole
        return self.flaw or (
            None if whole is None or group is None or group in whole else _OVERFLOWED
        )

    def _voided(self, answer: Answer, group: Group) -> Answer:
        if not (note := self.flaw_of(group)):
            return answer
        lower = answer.value if answer.measure == EVENTS.name else None  # no event counts twice
        return replace(answer, lower=lower, upper=None, confidence=None, note=note)

    @cached_property
    def _scope(self) -> dict[str, str]:
        steps = self.window.steps
        scope = {"synopsis": self.synopsis.name, "window": self.window.name}
        if steps:
            scope["start"] = iso(steps.start(self.steps.start))
            scope["end"] = iso(steps.start(self.steps.stop))
        if self.since is not None and not (steps and self.since < steps.start(self.steps.start)):
            scope["since"] = iso(self.since)
        return scope

    def row(self, group: Group, answer: Answer) -> dict[str, Any]:
        """The fields of a `Row`."""
        return {
            **self._scope,
            "measure": answer.measure,
            "labels": self.labels(group) | {k: key_text(v) for k, v in answer.labels.items()},
            "value": plain(answer.value),
            "lower": plain(answer.lower),
            "upper": plain(answer.upper),
            "confidence": plain(answer.confidence),
            "note": answer.note,
        }

    def render(self, questions: tuple[Question, ...]) -> tuple[list[Row], list[Items]]:
        rows, items = [], []
        for group, state in self.groups().items():
            rows += [Row(**self.row(group, each)) for each in self.answers(group, state, questions)]
            if (values := state.items()) is not None:
                labels, note = self.labels(group), self.flaw_of(group)
                items.append(Items(**self._scope, labels=labels, values=values, note=note))
        return rows, items


class Answerer:
    """Answers from one snapshot for the time `at`, reusing the work of an `earlier` answerer."""

    def __init__(
        self, config: Config, snapshot: Snapshot, at: int, earlier: "Answerer | None" = None
    ) -> None:
        self._config = config
        self._at = at
        self._streams = {stream: snapshot.of(config, stream) for stream in config.streams}
        self._parts = {each: part for key, part in self._streams.items() for each in key.synopses}
        self._merger: Merger = Merger(earlier._merger if earlier else None)
        self._earlier = earlier._rendered if earlier else {}
        self._rendered: dict[object, tuple[list[Row], list[Items]]] = {}

    def section(self, synopsis: SynopsisConfig, window: Window) -> Section:
        part, track = self._parts[synopsis], synopsis.tracks[window.steps]
        steps = window.covers(self._at)
        merged = self._merger.window(track, list(part.checkpoints.values()), steps)
        return Section(synopsis, window, steps, merged, part.flaw(track, steps), part.since(track))

    def report(self, selection: Selection) -> Report:
        parts = self._streams.values()
        heads = [checkpoint.head for part in parts for checkpoint in part.checkpoints.values()]
        report = Report(
            read=sum(head.read for head in heads),
            rejected=_total([head.rejected for head in heads]),
            answers=[],
            items=[],
            skipped=[],
            problems=[f"{key}: {why}" for part in parts for key, why in part.unusable.items()],
        )
        recreated = {
            key.topic
            for part in parts
            for key, each in part.checkpoints.items()
            if each.head.recreated
        }
        report.problems += [f"{topic}: {_RECREATED}" for topic in sorted(recreated)]
        if not heads and not report.problems:
            report.problems.append("no worker has saved a checkpoint yet")
        for synopsis, questions in selection.items():
            for window in synopsis.windows:
                try:
                    rows, items = self._render(self.section(synopsis, window), questions)
                except Exception as error:  # one broken plug-in must not silence the others
                    report.problems.append(f'synopsis "{synopsis.name}" cannot answer: {error!r}')
                    continue
                report.answers += rows
                report.items += items
                tracks = self._parts[synopsis].heads(synopsis.tracks[window.steps])
                for reason, events in _total([track.skipped for track in tracks]).items():
                    report.skipped.append(Skipped(synopsis.name, window.name, reason, events))
        return report

    def _render(
        self, section: Section, questions: tuple[Question, ...]
    ) -> tuple[list[Row], list[Items]]:
        key = section, repr(questions)
        self._rendered[key] = self._earlier.get(key) or section.render(questions)
        return self._rendered[key]


def _total(counts: list[dict[str, int]]) -> dict[str, int]:
    total: Counter[str] = Counter()
    for each in counts:
        total.update(each)
    return dict(sorted(total.items()))
