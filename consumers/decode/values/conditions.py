"""The tests of a `where` that is a mapping."""

import operator
from typing import Protocol

import numpy as np

from consumers.config.where import Condition
from consumers.decode.cells import Cells
from consumers.decode.values.conversions import Values, ValueType
from consumers.decode.values.keys import among
from consumers.decode.values.nulls import spellings
from synopses.compiled import Flags
from synopses.keys import Keys

_COMPARISONS = {"gt": operator.gt, "gte": operator.ge, "lt": operator.lt, "lte": operator.le}


class Tested(Protocol):
    def values(self, field: str, type: ValueType) -> Values: ...
    def cells(self, field: str) -> Cells: ...


def holds(table: Tested, condition: Condition) -> Flags:
    """Before it is negated."""
    field, test, operands = condition.field, condition.test, condition.values
    if test in _COMPARISONS:
        numbers = np.asarray(table.values(field, "number").column)
        return np.asarray(_COMPARISONS[test](numbers, float(operands[0])))
    values = table.values(field, "key")
    keys = Keys.of(values.column)
    if test == "pattern":
        rows = _search(keys, operands[0])
        if (long := values.faults.get("key_too_long")) is not None:
            rows[long] = _search(table.cells(field)[np.flatnonzero(long)].keys(), operands[0])
        return rows
    rows = among(keys, spellings(operands)) & keys.present
    return rows | values.faults.get("missing", False) if "" in operands else rows


def unusable(table: Tested, condition: Condition) -> dict[str, Flags]:
    """By reason, the rows that fail the condition because of a value that it cannot test."""
    if condition.negated or condition.test == "true" or condition.values == ("",):
        return {}  # such a row passes, is undecided, or is just not missing
    values = table.values(condition.field, "number" if condition.test in _COMPARISONS else "key")
    harmless = ("missing", "key_too_long") if condition.test == "pattern" else ("missing",)
    return {reason: rows for reason, rows in values.faults.items() if reason not in harmless}


def _search(keys: Keys, pattern: str) -> Flags:
    import pyarrow.compute as pc

    found = pc.match_substring_regex(keys.to_arrow(), pattern)
    return np.asarray(found.to_numpy(zero_copy_only=False) & keys.present)
