"""Whether true values move as their measure's `trend` says, when events are added."""

from collections.abc import Callable, Sequence

import numpy as np

from synopses.answer import Answer
from synopses.base import Synopsis
from synopses.common.ranks import parse_q, rank
from synopses.testing.checks import expect
from synopses.testing.streams import Stream, length, recounted


def check_trends(
    fed: Callable[[Stream], Synopsis],
    said: Callable[[Synopsis], list[Answer]],
    stream: Stream,
    absent: Sequence[int],
) -> None:
    """Compares the truth over a stream with that over the same stream without some rows."""
    fewer = {name: np.delete(column, absent, axis=0) for name, column in stream.items()}
    whole, part = fed(stream), fed(fewer)
    trends = {measure.name: measure.trend for measure in whole.measures}
    answers = [answer for answer in said(whole) if trends.get(answer.measure)]
    weights = [stream[i.name] for i in whole.inputs if i.type == "weight" and i.name in stream]
    most = weights[0][absent].sum() if weights else len(absent)
    after, before = (_truths(s, said(s), answers, x) for s, x in ((whole, stream), (part, fewer)))
    for answer, now, then in zip(answers, after, before, strict=True):
        if now is None or then is None:
            continue
        trend = trends[answer.measure]
        if trend == "ranks":
            wanted = rank(parse_q(answer.labels["q"]), length(stream))
            low, high = (_at_rank(part, answer, r, fewer) for r in (wanted - len(absent), wanted))
        elif trend == "falls":
            low, high = -np.inf, then
        else:
            low, high = then, then + most if trend == "counts" else np.inf
        moved = f"{len(absent)} events took {answer.measure} {answer.labels} from {then} to {now}"
        rounded = np.isclose(float(now), [float(low), float(high)], rtol=1e-9).any()
        expect(low <= now <= high or rounded, f'{moved}, against its trend "{trend}"')


def _truths(
    synopsis: Synopsis, own: Sequence[Answer], answers: Sequence[Answer], stream: Stream
) -> list[float | None]:
    """From the recount, or else from the synopsis's own answer if that is exact."""
    exact = {_series(a): a.value for a in own if a.confidence == 1 and a.lower == a.upper}
    pairs = zip(answers, recounted(synopsis, answers, stream), strict=True)
    return [exact.get(_series(answer)) if truth is None else truth for answer, truth in pairs]


def _series(answer: Answer) -> tuple[object, ...]:
    return answer.measure, *sorted(answer.labels.items())


def _at_rank(synopsis: Synopsis, answer: Answer, wanted: int, stream: Stream) -> float:
    last = length(stream) - 1
    if not 0 <= wanted <= last:
        return np.inf if wanted > 0 else -np.inf
    q = min((wanted + 0.5) / max(last, 1), 1)
    (truth,) = recounted(synopsis, synopsis.ask(q=q), stream)
    expect(truth is not None, f"no recount for {answer}")
    return truth or 0
