"""A span that need not lie on kept steps, between the steps inside it and those around it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from consumers import clock
from consumers.answers.answerer import RANGE, Answerer
from consumers.answers.choice import Choice
from consumers.answers.coverage import DAMAGED
from consumers.answers.merge import combine
from consumers.answers.ranges import UnanswerableError, kept, plan
from consumers.answers.report import iso
from consumers.answers.section import Section
from consumers.answers.spans import cover, finest_at, inside
from consumers.config import SynopsisConfig
from consumers.config.durations import spelled
from consumers.state.panes import Pane

Span = tuple[int, int]


@dataclass(frozen=True)
class Bracket:
    """Of what is stored, the span has all events of `inner`, and none that `outer` lacks.

    `nearest` has each end at the nearest edge of a step, so neighbouring spans share no event.
    Only `outer` has a shortfall, which is that of the span itself.
    """

    inner: Section
    nearest: Section
    outer: Section

    @property
    def is_exact(self) -> bool:
        return self.inner.span == self.outer.span

    def with_earlier(self, earlier: Sequence[tuple[str, "Bracket"]]) -> "Bracket":
        return Bracket(
            replace(self.inner, earlier=tuple((text, each.inner) for text, each in earlier)),
            replace(self.nearest, earlier=tuple((text, each.nearest) for text, each in earlier)),
            replace(self.outer, earlier=tuple((text, each.outer) for text, each in earlier)),
        )


def bracket(
    answerer: Answerer, synopsis: SynopsisConfig, choice: Choice, span: Span, length: int
) -> Bracket:
    """`length` is that of a whole such span. Raises UnanswerableError."""
    view, [around] = plan(answerer.past(synopsis), *span)
    track, oldest = view.track, view.oldest
    within = inside(track, oldest, *span)
    if not within and length < finest_at(track, oldest, span[0]).length:
        why = f"a window of {spelled(length)} is finer than its steps at {iso(span[0])}"
        raise UnanswerableError(f"{why}; {kept(view)}")

    outer, middle = (around.start, around.end), finest_at(track, oldest, span[0]).ceiling(span[0])
    inner = (within.start, within.end) if within else (middle, middle)
    nearest = _nearer(span[0], outer[0], inner[0]), _nearer(span[1], inner[1], outer[1])
    # Each piece is merged once, whichever of the three it is part of.
    pieces = [
        answerer.span(cover(track, oldest, *piece), choice)
        for piece in pairwise(sorted({*inner, *outer}))
    ]

    def section(start: int, end: int) -> Section:
        panes = (each.merged for each in pieces if each.span and start <= each.span[0] < end)
        pane = combine(Pane.of(synopsis), panes)
        return Section(synopsis, RANGE, (start, end), pane, None, view.since, choice)

    sections = {each: section(*each) for each in {inner, nearest, outer}}
    shortfall = answerer.coverage(track).of_span(*span, reach=span[1])
    if any(each.shortfall is DAMAGED for each in pieces):
        shortfall = DAMAGED
    return Bracket(
        sections[inner], sections[nearest], replace(sections[outer], shortfall=shortfall)
    )


def _nearer(time: int, before: int, after: int) -> int:
    """A step that is still filling ends, as far as its events go, now."""
    filled = min(after, max(clock.now(), time))
    return before if time - before <= filled - time else after
