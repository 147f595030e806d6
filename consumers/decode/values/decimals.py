"""Numbers as spreadsheets write them: 12,5 and 1.234,5 and 1,234.5, and (7) or 7- for -7."""

import re
from collections.abc import Iterable

from consumers.decode.reasons import Reason

# In place of a mark that is not known: whether 1.234 is taken to have a decimal point.
LIKELY_POINT, EITHER_MARK = ".?", "?"
# What stands for "no value" among numbers.
NULL_WORDS = frozenset(
    ("NA", "N/A", "n/a", "#N/A", "NULL", "null", "None", "NaN", "nan", r"\N", "-")
)

_GROUPINGS = {".": ",' \u00a0\u202f", ",": ".' \u00a0\u202f"}
_TO_ASCII = str.maketrans("\u2212－０１２３４５６７８９．，", "--0123456789.,")
_NEGATIVE = re.compile(r"^\((.+)\)$|^(.+)-$")
_NUMBERS = {
    mark: re.compile(
        rf"[-+]?([0-9]*|[1-9][0-9]{{0,2}}([{grouping}])[0-9]{{3}}(\2[0-9]{{3}})*)"
        rf"(\{mark}[0-9]+)?(?<=[0-9])([eE][-+]?[0-9]+)?"
    )
    for mark, grouping in _GROUPINGS.items()
}


def respell(text: str, mark: str) -> tuple[str, Reason]:
    """The number with a point and without grouping. `mark` decides where both marks could.

    >>> respell("1.234,5", "?")[0], respell("1,234", ".")[0], respell("1,234", "?")[1].name
    ('1234.5', '1234', 'AMBIGUOUS_NUMBER')
    """
    readings = _readings(text)
    if mark in readings:
        return readings[mark], Reason.NONE
    if len(plain := set(readings.values())) > 1:
        return "", Reason.AMBIGUOUS_NUMBER
    return plain.pop() if plain else text, Reason.NONE


def decimal_mark(texts: Iterable[str]) -> str | None:
    """The mark of a column, if its values leave no doubt."""
    marks = {mark for text in texts if len(readings := _readings(text)) == 1 for mark in readings}
    return marks.pop() if len(marks) == 1 else None


def _readings(text: str) -> dict[str, str]:
    text = _NEGATIVE.sub(r"-\1\2", text.strip().translate(_TO_ASCII))
    return {
        mark: re.sub(f"[{_GROUPINGS[mark]}]", "", text).replace(",", ".")
        for mark, number in _NUMBERS.items()
        if number.fullmatch(text)
    }
