"""Which track answers a range best, and in which spans."""

from collections.abc import Sequence
from itertools import pairwise, zip_longest

from consumers.answers.report import iso
from consumers.answers.spans import Cover, cover, finest_at
from consumers.answers.track_view import TrackView
from consumers.config.steps import Steps
from consumers.errors import UserError

MAX_SPANS = 11_000  # as many points as Prometheus gives a series


class UnanswerableError(UserError):
    """This synopsis cannot answer a request, though another may."""


def plan(
    views: Sequence[TrackView], start: int | None, end: int, every: Steps | None = None
) -> tuple[TrackView, list[Cover]]:
    """Of the tracks that can, the one that keeps most of the range and widens it least."""
    if not views:
        raise UnanswerableError("it keeps no past; give it a history, as in `history: 30d`")
    plans, refusals = [], []
    for view in views:
        try:
            plans.append((view, _covers(view, start, end, every)))
        except UnanswerableError as error:
            refusals.append(error)
    if not plans:
        raise refusals[0]

    def misfit(found: tuple[TrackView, list[Cover]]) -> tuple[int, ...]:
        view, covers = found
        first, whole_from = covers[0].start, max(view.kept_from or 0, view.since or 0)
        if start is None:
            return not view.track.is_history, first
        return max(whole_from - start, 0) if whole_from else 0, covers[-1].end - first

    return min(plans, key=misfit)


def _covers(view: TrackView, start: int | None, end: int, every: Steps | None) -> list[Cover]:
    if view.kept_from is not None and end <= view.kept_from:
        raise UnanswerableError(f"the range has expired; {kept(view)}")
    if start is None:
        start = min(end - 1, end if view.first_time is None else view.first_time)
    whole = cover(view.track, view.oldest, start, end)
    if not every:
        return [whole]
    steps = range(every.at(whole.start) + 1, every.at(whole.end - 1) + 1)
    _check_fits(view, every, steps[:2])
    if len(steps) >= MAX_SPANS:
        way_out = f"ask for at most {MAX_SPANS:,}, with a longer `every` or a shorter range"
        raise UnanswerableError(f"that is {len(steps) + 1:,} spans; {way_out}")
    _check_fits(view, every, steps)
    edges = [whole.start, *map(every.start, steps), whole.end]
    return [cover(view.track, view.oldest, *span) for span in pairwise(edges)]


def _check_fits(view: TrackView, every: Steps, steps: range) -> None:
    for edge in map(every.start, steps):
        if finest_at(view.track, view.oldest, edge).floor(edge) != edge:
            raise UnanswerableError(f"`every` does not fit its steps at {iso(edge)}; {kept(view)}")


def kept(view: TrackView) -> str:
    """What can be asked, in words."""
    tiers = [tier.steps for tier in view.track.tiers]
    starts = [f" from {iso(steps.start(n))}" for steps, n in zip(tiers, view.oldest, strict=False)]
    found = (f"{steps}{start}" for steps, start in zip_longest(tiers, starts, fillvalue=""))
    return f"it keeps steps of {', of '.join(found)}"
