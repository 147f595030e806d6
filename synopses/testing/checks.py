"""What the laws ask of one list of answers, and of one object's size."""

import json
import math
from collections.abc import Sequence

from synopses.answer import EVENTS, Answer
from synopses.base import Synopsis


def expect(condition: object, law: str) -> None:
    """An `assert` that `python -O` does not remove."""
    if not condition:
        raise AssertionError(law)


def check_form(synopsis: Synopsis, answers: Sequence[Answer]) -> None:
    """Declared measures and labels, plain numbers, and a value inside its bounds.

    An answer with no labels at all is about the whole stream, as `connected` can be.
    """
    measures = {measure.name: measure for measure in (EVENTS, *synopsis.measures)}
    for answer in answers:
        expect(answer.measure in measures, f"an undeclared measure: {answer}")
        measure = measures[answer.measure]
        declared = not answer.labels or set(answer.labels) == set(measure.labels)
        expect(declared, f"labels unlike those of {measure}: {answer}")
        expect(all(type(text) is str for text in answer.labels.values()), f"not text: {answer}")
        known = [each for each in (answer.lower, answer.value, answer.upper) if each is not None]
        expect(all(type(each) in (int, float) for each in known), f"not int or float: {answer}")
        expect(not any(map(math.isnan, known)), f"NaN, where None says unknown: {answer}")
        expect(known == sorted(known), f"a value outside its bounds: {answer}")
        expect(0 <= (answer.confidence or 0) <= 1, f"a confidence outside 0 to 1: {answer}")
        if measure.exact and answer.note is None:
            expect(answer.lower == answer.value == answer.upper, f"not exact: {answer}")
    json.dumps(synopsis.items(), allow_nan=False)
