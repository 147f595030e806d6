"""Whether the stored panes hold every event that an answer is about."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

from consumers import clock
from consumers.answers.report import iso
from consumers.answers.track_view import TrackView
from consumers.state.checkpoint import Partition, TrackHead
from consumers.state.future import Future
from consumers.state.timeline import FUTURE, LATE

MISTYPED = "wrong_type"

_NEARLY_ALL = 0.9
_CHECK_TIME = "check `time`, `time_format` and `timezone`"


@dataclass(frozen=True)
class Shortfall:
    """Up to `absent` events are not in an answer; any number, if it is None."""

    note: str
    absent: int | None = None
    is_misread: bool = False  # those that are in it may be wrong too, so no bound holds


def together(shortfalls: Iterable[Shortfall | None]) -> Shortfall | None:
    """One of unknown size makes the others moot."""
    found = sorted(filter(None, shortfalls), key=lambda each: not each.is_misread)
    if unknown := next((each for each in found if each.absent is None), None):
        return unknown
    notes = "; ".join(dict.fromkeys(each.note for each in found))
    return Shortfall(notes, sum(each.absent or 0 for each in found)) if found else None


@dataclass(frozen=True)
class Coverage:
    view: TrackView
    max_delay: int

    def of_all(self) -> Shortfall | None:
        """`all` claims no span: it lacks only what was read past and is not in it."""
        return together([self._faults, _of_partitions(self._gaps(None)), self._mistyped])

    def of_span(self, start: int, end: int, reach: int) -> Shortfall | None:
        """`reach` is the time up to which the answer claims to have its events."""
        return together(
            [
                self._faults,
                _of_partitions(self._gaps((start, end))),
                self._start(start),
                self._delay(min(end, reach)),
                self._damage(start, end),
                self._wrong_time(start, end),
                self._mistyped,
                self._future(start, end),
                self._former_topic(start),
            ]
        )

    @cached_property
    def _faults(self) -> Shortfall | None:
        snapshot = self.view.snapshot
        if not snapshot.checkpoints and not snapshot.unusable:
            return _incomplete("no partition has a checkpoint yet")
        if problem := self.view.history.problem:
            return _incomplete(problem)
        return _of_partitions([*snapshot.unusable.items(), *self._partition_faults()])

    def _partition_faults(self) -> Iterator[tuple[Partition, str]]:
        view = self.view
        for partition, checkpoint in view.snapshot.checkpoints.items():
            head = view.heads.get(partition)
            if head is None:
                if partition not in view.snapshot.retired:
                    yield partition, "no worker has started this synopsis yet"
            elif head.failure:
                yield partition, f"the synopsis failed with {head.failure}"
            elif view.pending[partition] is None:
                yield partition, "Redis lost some of its history, which is being rebuilt"
            elif head.next_offset < checkpoint.head.lost_until:
                yield partition, "its state was lost, and is being rebuilt"
            elif head.next_offset < checkpoint.head.next_offset:
                yield partition, "the synopsis is catching up"

    def _gaps(self, span: tuple[int, int] | None) -> Iterator[tuple[Partition, str]]:
        for partition, head in self._with_gaps:
            before = span and head.gap_from and span[1] <= head.gap_from - self.max_delay
            if not before and not (span and span[0] > (head.gap_until or 0)):
                size = f"{head.gap:,} offsets" if head.gap else "messages"
                yield partition, f"Kafka deleted {size} before they were read"

    @cached_property
    def _with_gaps(self) -> list[tuple[Partition, TrackHead]]:
        return [each for each in self.view.heads.items() if each[1].gap_until is not None]

    def _start(self, start: int) -> Shortfall | None:
        kept, since = self.view.kept_from, self.view.since
        if kept is not None and start < kept:
            key = "history" if self.view.track.is_history else "keep"
            return _incomplete(
                f"the steps before {iso(kept)} have expired; a longer `{key}` holds them"
            )
        if since is not None and start < since:
            return _incomplete(f"it has every event only since {iso(since)}")
        return None

    def _delay(self, reach: int) -> Shortfall | None:
        snapshot = self.view.snapshot
        if snapshot.ended or not snapshot.slowest:
            return None
        if snapshot.through is None:
            return _incomplete(f"{snapshot.slowest}: no worker has caught up with it yet")
        if (late := self.behind(reach)) and not self.behind(clock.now()):
            return _incomplete("it reaches into the future")
        return late

    def behind(self, time: int, absent: int | None = None) -> Shortfall | None:
        """If the workers are more than `max_delay` short of that time."""
        snapshot = self.view.snapshot
        if snapshot.through is None or time - snapshot.through <= self.max_delay:
            return None
        why = f"read only through {iso(snapshot.through // 1000 * 1000)}"
        note = f"incomplete: {snapshot.slowest}: {why}; its worker is behind or has stopped"
        return Shortfall(note, absent)

    def _damage(self, start: int, end: int) -> Shortfall | None:
        is_hit = any(first < end and start < last for first, last in self.view.history.damaged)
        return DAMAGED if is_hit else None

    def _former_topic(self, start: int) -> Shortfall | None:
        for topic, newest in self.view.former_topics.items():
            if start <= newest:
                why = f'the topic "{topic}", which the stream no longer reads'
                return Shortfall(f"it also holds events of {why}", 0)
        return None

    def _wrong_time(self, start: int, end: int) -> Shortfall | None:
        newest, stamp = self._newest
        if newest is not None and newest < start <= stamp:
            is_far_behind = stamp - newest > max(self.max_delay, end - start)
            why = f"messages still came, but the newest event is stamped {iso(newest)}"
            if is_far_behind:
                return _incomplete(f"{why}; {_CHECK_TIME}")
        return self.unplaced

    @cached_property
    def _newest(self) -> tuple[int | None, int]:
        """The latest time of an event, and of a message by Kafka's timestamps."""
        times = (head.newest for head in self.view.heads.values() if head.newest is not None)
        stamps = (each.head.newest_stamp or 0 for each in self.view.snapshot.checkpoints.values())
        return max(times, default=None), max(stamps, default=0)

    @cached_property
    def unplaced(self) -> Shortfall | None:
        """If nearly all events were skipped for their time. Late ones belong in no kept step."""
        heads = self.view.heads.values()
        unplaced, taken = sum(h.unplaced for h in heads), sum(h.taken for h in heads)
        if not unplaced or unplaced < _NEARLY_ALL * (unplaced + taken):
            return None
        late = sum(head.skipped.get(LATE, 0) for head in heads)
        share = f"{unplaced:,} of {unplaced + taken:,} events"
        if 2 * late > unplaced:
            return Shortfall(f"{share} came too late for any step that is kept; {_CHECK_TIME}", 0)
        return _incomplete(f"{share} were skipped for their time; {_CHECK_TIME}")

    @cached_property
    def _mistyped(self) -> Shortfall | None:
        """The few values that pass may only look like numbers, as the base64 "1234" does."""
        heads = self.view.heads.values()
        wrong, taken = sum(h.skipped.get(MISTYPED, 0) for h in heads), sum(h.taken for h in heads)
        if not taken or wrong < _NEARLY_ALL * (wrong + taken):
            return None
        share = f"{wrong:,} of all its {wrong + taken:,} events were skipped as `{MISTYPED}`"
        note = f"incomplete: {share}, and the others may be misread; mend the field, and `reset` it"
        return Shortfall(note, is_misread=True)

    def _future(self, start: int, end: int) -> Shortfall | None:
        events = sum(
            each.events for each in self._skipped if each.first < end and start <= each.last
        )
        why = f"up to {events:,} of its events came too early, and were skipped as `{FUTURE}`"
        return Shortfall(f"incomplete: {why}", events) if events else None

    @cached_property
    def _skipped(self) -> list[Future]:
        return [each for head in self.view.heads.values() for each in head.future]


def _incomplete(why: str) -> Shortfall:
    return Shortfall(f"incomplete: {why}")


DAMAGED = _incomplete("a page of its history in Redis is damaged")


def _of_partitions(faults: Iterable[tuple[Partition, str]]) -> Shortfall | None:
    if not (found := dict(faults)):
        return None
    (partition, why), others = next(iter(found.items())), len(found) - 1
    more = f" (and {others} more partition{'s' * (others > 1)})" if others else ""
    return _incomplete(f"{partition}: {why}{more}")
