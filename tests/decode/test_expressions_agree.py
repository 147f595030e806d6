"""DuckDB on whole columns against plain Python on one message at a time."""

import json
import math
import random
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from consumers.config.fields import compound_name
from consumers.config.where import parse_where
from synopses.keys import key_text
from tests.decode import reference
from tests.decode.reading import MISSING, Fault, Rejected, column, seeded
from tests.decode.reference_lists import decoded

VALUES = [
    *(0, 1, 2, 7, 404, 500, -3, 2.5, 0.1, 1e6, 1e200, 2**53 + 1, 2**63 - 1, -(2**63), 10**30),
    *("12", " 3 ", "1e3", "", "abc", "/users/17?tab=2", "a,b", 'q"', "é", "nan"),
    *(True, None, [1], {"x": 1}),
]


class Skip(Exception):
    pass


class Event:
    """Gives None for a missing field, and raises Skip for an unusable one."""

    def __init__(self, root):
        self._root = root

    def read(self, name, type):
        value = reference.field(self._root, (name,), type)
        if isinstance(value, Fault) and value != MISSING:
            raise Skip(value.reason)
        return None if value == MISSING else value

    def number(self, name):
        return self.read(name, "number")

    def integer(self, name):
        return self.read(name, "integer")

    def text(self, name):
        return "" if self._root.get(name) == "" else self.read(name, "key")

    def key(self, name):
        if (key := self.read(name, "key")) is None:
            raise Skip("missing")
        return '"{}"'.format(key.replace('"', '""')) if re.search('[,"]', key) else key


def strict(function, *arguments):
    return None if None in arguments else function(*arguments)


def bigint(number):
    if not -(2**63) <= number < 2**63:
        raise Skip("expression_error")
    return number


def quotient(a, b):
    if b == 0:
        raise Skip("expression_error")
    return bigint(abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1))


def leading_integer(text):
    if not re.fullmatch("[0-9]+", digits := text.partition(".")[0][:2]):
        raise Skip("expression_error")
    return int(digits)


def product(event):
    return strict(lambda a, b: a * b, event.number("a"), event.number("b"))


def half_of_product(event):
    if (whole := product(event)) is not None and not math.isfinite(whole):
        raise Skip("not_finite")
    return strict(lambda whole: whole / 2, whole)


def or_else(event):
    try:
        return event.number("a")
    except Skip:
        return None


EXPRESSIONS = {
    "product": ("a * b", product),
    "half": ("product / 2", half_of_product),
    "gap": (
        "a::BIGINT - b::BIGINT",
        lambda e: strict(lambda a, b: bigint(a - b), e.integer("a"), e.integer("b")),
    ),
    "quotient": ("a // b", lambda e: strict(quotient, e.integer("a"), e.integer("b"))),
    "route": (
        "regexp_replace(split_part(a, '?', 1), '[0-9]+', ':id', 'g')",
        lambda e: strict(lambda a: re.sub("[0-9]+", ":id", a.partition("?")[0]), e.text("a")),
    ),
    "joined": ("a || '/' || b", lambda e: strict("{}/{}".format, e.text("a"), e.text("b"))),
    "chosen": (
        "CASE WHEN c = 'abc' THEN a + 1 ELSE -1 END",
        lambda e: strict(lambda a: a + 1, e.number("a")) if e.text("c") == "abc" else -1.0,
    ),
    "forgiving": ("try_cast(a AS DOUBLE)", or_else),
    "risky": (
        "regexp_extract(split_part(a, '.', 1)[:2], '^[0-9]+$')::INTEGER",
        lambda e: strict(leading_integer, e.text("a")),
    ),
}
PAIR = compound_name(["a", "b"])
FIELDS = {name: sql for name, (sql, _) in EXPRESSIONS.items()}
WHERE = parse_where("a > b")


def outcome(message, function, type):
    root = reference.load(message)
    if isinstance(root, Rejected):
        return root
    try:
        result = function(Event(root))
    except Skip as skip:
        return Fault(skip.args[0])
    if isinstance(result, float) and not math.isfinite(result):
        return Fault("not_finite")
    if isinstance(result, float) and type in ("key", "integer") and abs(result) >= 2**53:
        return Fault("out_of_range")
    return reference.converted(None if result is None else key_text(result), type)


def generated(seed, count):
    dice = random.Random(seed)
    pools = [VALUES, VALUES[:9], ["abc", 1]]
    events = [
        {name: dice.choice(dice.choice(pools)) for name in "abc" if dice.random() < 0.9}
        for _ in range(count)
    ]
    return [json.dumps(each).encode()[: -1 if dice.random() < 0.03 else None] for each in events]


def assert_agrees(messages, names, cuts=()):
    tables = decoded(messages, [*names, PAIR, WHERE[0].field], cuts, fields=FIELDS)
    functions = {name: EXPRESSIONS[name][1] for name in names}
    for type in ("key", "number", "weight", "integer"):
        for name, function in functions.items():
            found = [row for table in tables for row in column(table, name, type, False)]
            for message, row in zip(messages, found, strict=True):
                assert row == outcome(message, function, type), (message, name, type)
    pairs = [row for table in tables for row in column(table, PAIR)]
    assert pairs == [outcome(m, lambda e: f"{e.key('a')},{e.key('b')}", "key") for m in messages]

    def greater(event):
        return strict(lambda a, b: a > b, event.number("a"), event.number("b"))

    passed = [row for table in tables for row in table.matches(WHERE)]
    assert passed == [outcome(message, greater, "key") == "true" for message in messages]


@pytest.mark.parametrize("name", EXPRESSIONS)
def test_an_expression_agrees_over_several_of_duckdbs_vectors(name):
    assert_agrees(generated(seed=1, count=2500), [name])


@seeded(25)
@given(st.sampled_from(list(EXPRESSIONS)), st.integers(), st.sets(st.integers(0, 20)))
def test_any_batching_agrees(name, seed, cuts):
    assert_agrees(generated(seed, count=20), [name], cuts)
