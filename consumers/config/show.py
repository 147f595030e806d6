"""Checks `show`: which of a synopsis's groups are listed and exported."""

from collections.abc import Mapping
from dataclasses import dataclass

from consumers.config.document import Node
from consumers.config.keys import ShowKeys
from synopses import QuestionError, Synopsis
from synopses.answer import EVENTS
from synopses.keys import key_text


@dataclass(frozen=True, eq=False)
class Show:
    """The `top` groups by a measure, of those in which it is `at_least` so much."""

    measure: str = EVENTS.name
    question: Mapping[str, str] | None = None
    top: int | None = None
    at_least: float | None = None


def build_show(node: Node, prototype: Synopsis, grouped: bool) -> Show | None:
    if node.value is None:
        return None
    keys = node.parse(ShowKeys)
    if not grouped:
        node.fail("show picks among groups, so the synopsis needs `by`")
    if keys.top is None and keys.at_least is None:
        node.fail("show needs `top` or `at_least`, as in `show: {top: 20}`")
    measures = [each.name for each in (EVENTS, *prototype.measures)]
    if keys.by not in measures:
        node["by"].fail(
            f'show: {prototype.kind} has no measure "{keys.by}"; it has {", ".join(measures)}'
        )
    given = {"q": keys.q, "item": keys.item}
    question = {name: key_text(value) for name, value in given.items() if value is not None}
    try:
        answers = prototype.ask(question) if question else []
    except QuestionError as error:
        node.fail(f"show: {error}")
    if question and keys.by not in (asked := [answer.measure for answer in answers]):
        node.fail(f"show: with {' and '.join(question)}, `by` must be {' or '.join(asked)}")
    return Show(keys.by, question or None, keys.top, keys.at_least)
