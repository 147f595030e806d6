"""Sorts a batch's events into the steps of a track, by their own time."""

from dataclasses import dataclass, field

import numpy as np

from consumers.config.windows import Steps
from consumers.state.batch import MISSING, Batch, Feed
from consumers.state.groups import group_rows
from consumers.state.portion import Portion
from synopses.compiled import Flags, Integers

LATE = "late"
FUTURE = "future"
MISSING_TIME = "missing_time"

_BEGINNING = -(2**62)


@dataclass
class Placement:
    """The outcome: the events of each step that is still kept, and why others count in none."""

    oldest_step: int | None
    portions: dict[int, Portion] = field(default_factory=dict)
    skipped: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Timeline:
    """Steps expire as the partition's own time passes, so a backfill keeps what a live run would.

    That time is the latest of any accepted event so far, but never ahead of the wall clock: an
    event from a fast clock cannot evict a step that an answer for now still needs.
    """

    steps: Steps
    keep: int
    max_future: int

    def place(self, batch: Batch, feed: Feed, oldest_step: int | None) -> Placement:
        values = batch.table.times()
        times: Integers = np.asarray(values.column)
        faults = {
            MISSING_TIME if why == MISSING else why: rows for why, rows in values.faults.items()
        }
        first, last = int(times.min()), int(times.max())
        before = _BEGINNING if oldest_step is None else oldest_step

        step = self.steps.at(last)
        in_one_step = not faults and last <= batch.now and self.steps.at(first) == step >= before
        if in_one_step and batch.accepted.any():  # as nearly every batch of a live topic is
            portions = {step: feed.everything} if feed.everything else {}
            return Placement(max(before, step - self.keep + 1), portions)

        timed = batch.accepted
        placement = Placement(oldest_step)

        def skip(reason: str, rows: Flags) -> None:
            if count := int(np.count_nonzero(rows & timed & feed.taken)):
                placement.skipped[reason] = count

        for reason, rows in (*faults.items(), (FUTURE, times > batch.now + self.max_future)):
            skip(reason, rows)
            timed = timed & ~rows
        if not timed.any():
            return placement

        steps = self.steps.of(times)
        passed = np.where(timed, np.minimum(steps, self.steps.at(batch.now)), _BEGINNING)
        oldest = np.maximum(np.maximum.accumulate(passed) - self.keep + 1, before)
        skip(LATE, steps < oldest)
        placement.oldest_step = int(oldest[-1])

        # Events that came in time for a step that has expired since would leave no trace.
        kept = np.flatnonzero(timed & feed.taken & (steps >= placement.oldest_step))
        by_step = group_rows((steps << 1).view(np.uint64), kept)
        for start, end in zip(by_step.edges, by_step.edges[1:], strict=False):
            members = by_step.rows[start:end]
            placement.portions[int(steps[members[0]])] = feed.everything.only(members)
        return placement
