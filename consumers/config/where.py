"""The conditions that an event must meet, in one form however the YAML spelled them."""

import math
from collections.abc import Iterator, Mapping
from datetime import date
from typing import Literal

from msgspec import Struct

from consumers.config.fields import Fields, condition_name
from consumers.config.paths import parse_path
from synopses.errors import unknown
from synopses.keys import key_text

Test = Literal["in", "gt", "gte", "lt", "lte", "pattern", "true"]

ALIASES = {"eq": "in", "ne": "not_in", "min": "gte", "max": "lte", "regex": "pattern"}
_TESTS = ("in", "not", "not_in", "gt", "gte", "lt", "lte", "exists", "pattern", *ALIASES)


class Condition(Struct, frozen=True, order=True):
    """One test of one field. Among the values of `in`, "" stands for a missing field.

    The field of `true` is an expression.
    """

    field: str
    test: Test
    values: tuple[str, ...]
    negated: bool = False


def parse_where(
    raw: Mapping[str, object] | str, fields: Fields | None = None
) -> tuple[Condition, ...]:
    """Conditions that must all hold. Raises ValueError with the cause.

    >>> parse_where({"status": {"not": [500, "404"]}})
    (Condition(field='status', test='in', values=('404', '500'), negated=True),)
    """
    if isinstance(raw, str):
        return (Condition(condition_name(raw), "true", ()),)
    conditions: set[Condition] = set()
    for name, wanted in raw.items():
        parse_path(str(name))
        field = (fields or Fields()).spelled(str(name))
        try:
            conditions.update(_conditions(field, wanted))
        except ValueError as error:
            raise ValueError(f'field "{name}": {error}') from None
    return tuple(sorted(conditions))


def check_pattern(pattern: str) -> None:
    """Raises ValueError unless this is a regular expression in RE2's syntax."""
    import pyarrow as pa
    import pyarrow.compute as pc

    try:
        pc.match_substring_regex(pa.array([""]), pattern)
    except (pa.ArrowInvalid, UnicodeError) as error:
        raise ValueError(f"{error} (patterns are RE2: no lookaround, no backreferences)") from None


def _conditions(field: str, wanted: object) -> Iterator[Condition]:
    tests = wanted if isinstance(wanted, Mapping) else {"in": wanted}
    if not tests:
        raise ValueError(f"give a value, a list, or one of {', '.join(_TESTS)}")
    for name, operand in tests.items():
        match test := ALIASES.get(str(name), str(name)):
            case "in" | "not_in":
                yield Condition(field, "in", _texts(operand), negated=test == "not_in")
            case "not":
                only, *more = _conditions(field, operand)
                if more:
                    raise ValueError('"not" takes a value, a list or one test')
                yield Condition(field, only.test, only.values, not only.negated)
            case "gt" | "gte" | "lt" | "lte":
                yield Condition(field, test, (_bound(name, operand),))
            case "exists":
                if str(operand).lower() not in ("true", "false"):
                    raise ValueError(f'"exists" takes true or false, not "{operand}"')
                yield Condition(field, "in", ("",), negated=str(operand).lower() == "true")
            case "pattern":
                pattern = _text(operand)
                if not pattern:
                    raise ValueError("the pattern is empty")
                check_pattern(pattern)
                yield Condition(field, "pattern", (pattern,))
            case _:
                raise ValueError(unknown("test", name, _TESTS))


def _texts(operand: object) -> tuple[str, ...]:
    values = operand if isinstance(operand, list | tuple) else [operand]
    if not values:
        raise ValueError("the list is empty")
    return tuple(sorted({_text(value) for value in values}))


def _text(value: object) -> str:
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError(f"no field can equal {value}")
    try:
        return key_text(value)
    except TypeError:
        raise ValueError(f"expected text, a number or a boolean, not {value}") from None


def _bound(name: object, operand: object) -> str:
    try:
        bound = key_text(float(key_text(operand)))
    except (TypeError, ValueError):
        bound = ""
    if not bound:
        raise ValueError(f'"{name}" takes a finite number, not "{operand}"')
    return bound
