"""Sorts a batch's events into the panes of a track, by their own time."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from consumers.config import SynopsisConfig, TrackConfig
from consumers.config.history import Tier
from consumers.config.steps import Steps
from consumers.state.batch import MISSING, Batch, Feed
from consumers.state.checkpoint import TrackHead
from consumers.state.portion import Portion
from consumers.state.time_span import TimeSpan, time_span
from synopses.compiled import Flags, Integers

LATE = "late"
FUTURE = "future"
MISSING_TIME = "missing_time"

_BEGINNING = -(2**62)

Oldest = tuple[int, ...]  # the oldest step that each tier keeps; empty before the first event


@dataclass(frozen=True)
class Placement:
    """The events of each pane that is still kept, and why others count in none."""

    oldest: Oldest
    portions: dict[int, Portion]
    skipped: dict[str, int] = field(default_factory=dict)
    span: TimeSpan | None = None  # of the batch's usable times
    future: Integers | None = None  # the times of the events that were skipped as such


@dataclass(frozen=True)
class _Schedule:
    """A placement for all accepted rows, which synopses share. None stands for every row."""

    oldest: Oldest
    panes: Mapping[int, Integers | None]
    skipped: dict[str, Flags]
    span: TimeSpan | None = None


class _Standing(NamedTuple):
    """All that a track's schedule depends on."""

    tiers: tuple[Tier, ...]
    max_future: int
    oldest: Oldest
    newest: int | None
    backlog: int


def place(
    track: TrackConfig, max_future: int, batch: Batch, head: TrackHead, backlog: int
) -> Placement:
    """Steps expire as the partition's own time passes, so a backfill keeps what a live run would.

    That time is the latest of any accepted event so far, but never ahead of the wall clock: an
    event from a fast clock cannot evict a step that an answer for now still needs. An event goes
    to the finest tier that still keeps its step. `backlog` are the messages known to follow.
    """
    feed = batch.feed(track.synopsis)
    if not track.tiers:
        portion, counts = for_all(track.synopsis, max_future, batch)
        return Placement((), {0: portion} if portion else {}, counts)
    standing = _Standing(track.tiers, max_future, head.oldest, head.newest, backlog)
    schedule = batch.shared(_schedule, standing)
    portions = {key: _portion(feed, rows) for key, rows in schedule.panes.items()}
    skipped = {why: rows & feed.taken for why, rows in schedule.skipped.items()}
    counts = {why: int(np.count_nonzero(rows)) for why, rows in skipped.items()}
    return Placement(
        schedule.oldest,
        {key: portion for key, portion in portions.items() if portion},
        {why: count for why, count in counts.items() if count},
        schedule.span,
        np.asarray(batch.table.times().column)[skipped[FUTURE]] if counts.get(FUTURE) else None,
    )


def _ahead_of_backlog(batch: Batch, track: _Standing) -> Oldest:
    """A backfill skips the fine steps that would expire before it ends, as each has its cost.

    It expects time to pass half as fast in the backlog as in this batch. Steps that the wall clock
    would keep are never skipped.
    """
    tiers, _, oldest, newest, backlog = track
    if len(tiers) == 1 or backlog <= 0 or newest is None or not batch.time_span:
        return oldest
    last = min(batch.time_span.last, batch.now)
    ahead = max(last - newest, 0) * backlog // (2 * max(batch.messages, 1))
    end = min(last + ahead, batch.now)
    skipped = (min(each.steps.at(end) - each.keep, each.steps.at(last)) + 1 for each in tiers[:-1])
    return *map(max, oldest[:-1], skipped), *oldest[-1:]


def for_all(
    synopsis: SynopsisConfig, max_future: int, batch: Batch
) -> tuple[Portion, dict[str, int]]:
    """The events of the window `all`, and how many it skips for their time, by reason.

    Only a synopsis that reads the time skips any: to it, an event from a fast clock would stay the
    newest. Where no field is named for the time, there may be none, as in a file.
    """
    feed = batch.feed(synopsis)
    if not synopsis.reads_time:
        return feed.everything, {}
    values, kept, counts = batch.table.times(), feed.taken, {}
    skipped = dict(values.faults) if synopsis.clock[0] else {}
    skipped[FUTURE] = batch.timed & (np.asarray(values.column) > batch.now + max_future)
    for why, rows in skipped.items():
        if count := int(np.count_nonzero(rows & kept)):
            counts[MISSING_TIME if why == MISSING else why], kept = count, kept & ~rows
    return _portion(feed, np.flatnonzero(kept) if counts else None), counts


def _portion(feed: Feed, rows: Integers | None) -> Portion:
    if rows is None:
        return feed.everything
    return feed.all_rows[rows if feed.everything is feed.all_rows else rows[feed.taken[rows]]]


def _schedule(batch: Batch, track: _Standing) -> _Schedule:
    tiers, max_future, before = track.tiers, track.max_future, _ahead_of_backlog(batch, track)
    values = batch.table.times()
    times: Integers = np.asarray(values.column)
    skipped = {MISSING_TIME if why == MISSING else why: rows for why, rows in values.faults.items()}
    timed, span = batch.timed, batch.time_span
    if span and span.last > batch.now + max_future:
        skipped[FUTURE] = timed & (times > batch.now + max_future)
        timed = timed & ~skipped[FUTURE]
        span = time_span(times, timed)
    if not span:
        return _Schedule(before, {}, skipped)

    first, last, _ = span
    floors = before or (_BEGINNING,) * len(tiers)
    passed = [tier.steps.at(min(last, batch.now)) - tier.keep + 1 for tier in tiers]
    oldest = tuple(map(max, floors, passed))
    if tiers[0].steps.at(first) == (step := tiers[0].steps.at(last)) >= oldest[0]:
        # As nearly every batch of a live topic is.
        only = np.flatnonzero(timed) if skipped else None
        return _Schedule(oldest, {step * len(tiers): only}, skipped, span)

    rows, coarsest = np.flatnonzero(timed), tiers[-1]
    times = times[rows]
    if coarsest.steps.at(first) < oldest[-1]:
        steps = coarsest.steps.of(times)
        clock = np.maximum.accumulate(np.minimum(steps, coarsest.steps.at(batch.now)))
        skipped[LATE] = np.zeros(len(timed), np.bool_)
        skipped[LATE][rows] = steps < np.maximum(clock - coarsest.keep + 1, floors[-1])
    panes: dict[int, Integers] = {}
    # Events that came in time for a step that has expired since are left over, without a trace.
    for number, (tier, least) in enumerate(zip(tiers, oldest, strict=True)):
        kept = times >= tier.steps.start(least)
        by_step = _by_step(tier.steps, times[kept], rows[kept])
        panes |= {step * len(tiers) + number: some for step, some in by_step}
        times, rows = times[~kept], rows[~kept]
    return _Schedule(oldest, panes, skipped, span)


def _by_step(steps: Steps, times: Integers, rows: Integers) -> Iterator[tuple[int, Integers]]:
    if len(rows):
        numbers = steps.of(times)
        if (numbers[1:] < numbers[:-1]).any():
            order = np.argsort(numbers, kind="stable")
            numbers, rows = numbers[order], rows[order]
        starts = np.flatnonzero(numbers[1:] != numbers[:-1]) + 1
        yield from zip(numbers[np.append(0, starts)].tolist(), np.split(rows, starts), strict=True)
