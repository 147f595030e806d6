"""The bounds that still hold when a synopsis has not seen every event."""

from collections.abc import Callable
from dataclasses import replace

from synopses.answer import EVENTS, Answer
from synopses.base import Synopsis
from synopses.common.ranks import parse_q, rank


def despite(
    answer: Answer,
    absent: int | None,
    prototype: Synopsis,
    state: Callable[[], Synopsis],
    weighted: bool = False,
) -> Answer:
    """For the stream with up to `absent` more events, or for None with any number.

    `state` gives the synopsis that answered, and is called only where it has to be asked again.

    >>> import synopses
    >>> users = synopses.create("distinct", "kmv")
    >>> users.update(["ann", "bob"])
    >>> answer = despite(users.answers()[1], 3, users, lambda: users)
    >>> answer.lower, answer.value, answer.upper
    (2, 2, 5)
    """
    if absent == 0:
        return answer
    measures = (EVENTS, *prototype.measures)
    trend = next((each.trend for each in measures if each.name == answer.measure), None)
    lower = answer.lower if trend in ("counts", "rises") else None
    upper = answer.upper if trend == "falls" else None
    if absent is not None and answer.upper is not None:
        if trend == "counts" and not (weighted and answer.measure != EVENTS.name):
            upper = answer.upper + absent
        elif trend == "ranks":
            return _shifted(answer, absent, state())
    confidence = None if lower is None and upper is None else answer.confidence
    return replace(answer, lower=lower, upper=upper, confidence=confidence, in_top=None)


def _shifted(answer: Answer, absent: int, state: Synopsis) -> Answer:
    """The absent events may all lie below the quantile, or all above."""
    highest, last = rank(parse_q(answer.labels["q"]), state.events + absent), state.events - 1
    # Either side may fail, so each gets half the chance to.
    level = min((1 + (answer.confidence or 0)) / 2, 1 - 1e-9)

    def at(place: int) -> Answer | None:
        if not 0 <= place <= last:
            return None
        return state.ask(q=min((place + 0.5) / max(last, 1), 1), confidence=level)[0]

    below, above = at(highest - absent), at(highest)
    risks = [1 - (each.confidence or 0) for each in (below, above) if each]
    return replace(
        answer,
        lower=below.lower if below else None,
        upper=above.upper if above else None,
        confidence=round(max(1 - sum(risks), 0), 12) if risks else None,
    )
