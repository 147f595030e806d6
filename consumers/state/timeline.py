"""Sorts a batch's events into the steps of a track, by their own time."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from consumers.config.steps import Steps
from consumers.state.batch import MISSING, Batch, Feed
from consumers.state.groups import group_rows
from consumers.state.portion import Portion
from synopses.compiled import Flags, Integers

LATE = "late"
FUTURE = "future"
MISSING_TIME = "missing_time"

_BEGINNING = -(2**62)


@dataclass(frozen=True)
class Placement:
    """The events of each step that is still kept, and why others count in none."""

    oldest_step: int | None
    portions: dict[int, Portion]
    skipped: dict[str, int]


@dataclass(frozen=True)
class _Schedule:
    """A placement for all accepted rows, which synopses share. None stands for every row."""

    oldest_step: int | None
    steps: Mapping[int, Integers | None]
    skipped: dict[str, Flags]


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
        schedule = batch.shared(_schedule, (self, oldest_step))
        portions = {
            step: feed.everything if rows is None else feed.everything.only(rows[feed.taken[rows]])
            for step, rows in schedule.steps.items()
        }
        skipped = {
            reason: int(np.count_nonzero(rows & feed.taken))
            for reason, rows in schedule.skipped.items()
        }
        return Placement(
            schedule.oldest_step,
            {step: portion for step, portion in portions.items() if portion},
            {reason: count for reason, count in skipped.items() if count},
        )


def _schedule(batch: Batch, track: tuple[Timeline, int | None]) -> _Schedule:
    timeline, oldest_step = track
    values = batch.table.times()
    times: Integers = np.asarray(values.column)
    skipped = {MISSING_TIME if why == MISSING else why: rows for why, rows in values.faults.items()}
    timed = batch.timed
    if not timed.any():
        return _Schedule(oldest_step, {}, skipped)

    before = _BEGINNING if oldest_step is None else oldest_step
    valid = times if timed.all() else times[timed]
    first, last = int(valid.min()), int(valid.max())
    step = timeline.steps.at(last)
    if last <= batch.now and timeline.steps.at(first) == step >= before:
        # As nearly every batch of a live topic is.
        only = np.flatnonzero(timed) if skipped else None
        return _Schedule(max(before, step - timeline.keep + 1), {step: only}, skipped)

    skipped[FUTURE] = timed & (times > batch.now + timeline.max_future)
    timed = timed & ~skipped[FUTURE]
    if not timed.any():
        return _Schedule(oldest_step, {}, skipped)
    steps = timeline.steps.of(times)
    passed = np.where(timed, np.minimum(steps, timeline.steps.at(batch.now)), _BEGINNING)
    oldest = np.maximum(np.maximum.accumulate(passed) - timeline.keep + 1, before)
    skipped[LATE] = timed & (steps < oldest)

    # Events that came in time for a step that has expired since would leave no trace.
    kept = np.flatnonzero(timed & (steps >= oldest[-1]))
    by_step = group_rows(steps.view(np.uint64), kept)
    members = [by_step.rows[start:end] for start, end in pairwise(by_step.edges)]
    return _Schedule(int(oldest[-1]), {int(steps[rows[0]]): rows for rows in members}, skipped)
