"""Evaluates one expression on whole columns, in DuckDB."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from consumers.config.sql import Program
from consumers.config.sql.program import TABLE, guard_column, input_column
from consumers.decode.derived.inputs import Input
from consumers.decode.derived.results import Derived
from consumers.decode.reasons import Reason
from synopses.compiled import Integers

_MOST_BYTES = 16 * 2**20  # of text in one query
_GUARDS = ("true", "unusable")


class Query:
    """A row's result depends on that row alone, even if it or its neighbours raise an error."""

    def __init__(self, program: Program, timezone: str | None) -> None:
        self._result = program.result
        self._plain = _Statement(program.query, timezone)
        self._guarded = _Statement(program.guarded, timezone)

    def evaluate(self, inputs: Sequence[Input], size: int) -> Derived:
        sizes = sum((each.sizes() for each in inputs), np.zeros(size, np.int64))
        if np.sum(sizes) <= _MOST_BYTES:
            return self._evaluate(inputs, slice(0, size))
        cuts = np.flatnonzero(np.diff(np.cumsum(sizes) // _MOST_BYTES)) + 1
        edges = pairwise([0, *cuts.tolist(), size])
        return Derived.join([self._evaluate(inputs, slice(start, end)) for start, end in edges])

    def _evaluate(self, inputs: Sequence[Input], part: slice) -> Derived:
        size, all_faults = part.stop - part.start, [each.faults[part] for each in inputs]
        columns = {input_column(number): each.column(part) for number, each in enumerate(inputs)}
        distinct, index = _distinct(columns, size)
        results, causes = self._plain.run(distinct), None
        if any(map(np.count_nonzero, all_faults)):
            causes = np.zeros(size, np.uint8)
            for faults in reversed(all_faults):
                causes = np.where(faults, faults, causes)
            rows = np.flatnonzero(causes)
            for number, faults in enumerate(all_faults):
                columns[guard_column(number)] = pa.array(_GUARDS).take(np.sign(faults))
            index = np.arange(size) if index is None else index
            index[rows] = len(results) + np.arange(len(rows))
            results = pa.concat_arrays([results, self._guarded.run(pa.table(columns).take(rows))])

        failures = np.zeros(size, np.uint8)
        if results.null_count:
            raised = results.is_null().to_numpy(zero_copy_only=False)
            failures[raised if index is None else raised[index]] = Reason.EXPRESSION_ERROR
            if causes is not None:
                failures = np.where((failures != 0) & (causes != 0), causes, failures)
        return Derived(results.flatten()[0], self._result, index, failures)


def _distinct(columns: dict[str, Any], size: int) -> tuple[Any, Integers | None]:
    """The rows to evaluate, and which of them each row is. Work on text is worth not repeating."""
    if not columns:
        return pa.table({"nothing": [True]}), np.zeros(size, np.int64)
    (name, column), *others = columns.items()
    if others or column.type not in (pa.large_string(), pa.large_binary()):
        return pa.table(columns), None
    encoded = column.dictionary_encode(null_encoding="encode")
    return pa.table({name: encoded.dictionary}), encoded.indices.to_numpy().astype(np.int64)


class _Statement:
    """A query over a view that shows whichever table is being evaluated."""

    def __init__(self, query: str, timezone: str | None) -> None:
        self._query, self._timezone = query, timezone
        self._view = _View()
        self._connection: Any = None
        self._relation: Any = None
        self._failed_row: Any = None

    def run(self, table: Any) -> Any:
        import duckdb

        if self._relation is None:
            self._prepare(table)
        try:
            return self._run(table)
        except (duckdb.FatalException, duckdb.OutOfMemoryException):
            raise  # these do not follow from a row, and a replay might not meet them
        except duckdb.Error:  # try() lets some through, such as an unknown time zone
            if len(table) <= 1:
                return self._failed_row
            half = len(table) // 2
            return pa.concat_arrays([self.run(table[:half]), self.run(table[half:])])

    def _prepare(self, table: Any) -> None:
        from consumers.config.sql.engine import connect

        self._connection, self._view.table = connect(self._timezone), table
        self._relation = self._connection.register(TABLE, self._view).sql(self._query)
        self._failed_row = pa.nulls(1, self._run(table[:0]).type)

    def _run(self, table: Any) -> Any:
        self._view.table = table
        try:
            results = self._relation.to_arrow_table().column(0)
        finally:
            self._view.table = table.schema.empty_table()  # lets go of the batch
        return results.chunk(0) if results.num_chunks == 1 else results.combine_chunks()


class _View:
    table: Any = None

    def __arrow_c_schema__(self) -> Any:
        return self.table.schema.__arrow_c_schema__()

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any:
        return self.table.__arrow_c_stream__()
