"""From an expression's text to its program."""

import re
from copy import deepcopy

from consumers.config.paths import parse_path
from consumers.config.sql.program import (
    TABLE,
    Program,
    Reading,
    Result,
    guard_column,
    input_column,
)
from consumers.config.sql.purity import check_pure
from consumers.config.sql.readings import Inputs
from consumers.config.sql.syntax import Node, children, parse, path_of, render, tidy

# By the expression's type: what it counts as, and the SQL that hands it over.
_RESULTS = {
    r"DOUBLE": (Result.DOUBLE, "{}"),
    r"(TINY|SMALL|BIG)INT|U(TINY|SMALL)INT|U?INTEGER": (Result.INTEGER, "({})::BIGINT"),
    r"BOOLEAN": (Result.BOOLEAN, "{}"),
    r"BLOB": (Result.BYTES, "{}"),
    r".*\[\d*\]|(STRUCT|MAP|TUPLE)\(.*": (Result.TEXT, "to_json({})::VARCHAR"),
    r"FLOAT|DECIMAL.*|UBIGINT|U?HUGEINT|BIGNUM": (Result.DECIMAL, "({})::VARCHAR"),
    r"INTERVAL": (Result.DOUBLE, "epoch({})"),
    r"TIMESTAMP( WITH TIME ZONE|TZ.*)": (Result.TIME, "timezone('UTC', {})::VARCHAR || 'Z'"),
    r"TIMESTAMP.*|DATE": (Result.TIME, "({})::VARCHAR"),
    r".*": (Result.TEXT, "({})::VARCHAR"),
}


def build_program(text: str, wanted: Reading | None) -> Program:
    tree = parse(text)
    check_pure(tree)
    is_path = path_of(tree, frozenset()) is not None
    inputs = Inputs(tree, wanted)
    columns = tuple((_spelled(path), reading) for path, reading in inputs.columns)
    try:
        sql_type = inputs.type_of(tree)
    except ValueError as error:
        raise ValueError(f"{error}{_hint(columns)}") from None
    result, wrapper = next(
        each for types, each in _RESULTS.items() if re.fullmatch(types, sql_type, re.DOTALL)
    )
    query, guarded = (
        f"SELECT try({{'value': {wrapper.format(render(each))}}}) FROM {TABLE}"
        for each in (tree, _guarded(tree, len(columns)))
    )
    return Program(tidy(text), columns, query, guarded, result, is_path)


def _spelled(path: str) -> str:
    return parse_path(path).spelled(keep_root=path.startswith("$"))


def _hint(columns: tuple[tuple[str, Reading], ...]) -> str:
    read = [f"{path} as {reading.sql_type}" for path, reading in columns]
    way_out = "a cast says otherwise, as in a::DOUBLE, a::TIMESTAMPTZ or a::VARCHAR[]"
    return f" It reads {', '.join(read)}; {way_out}" if read else ""


def _guarded(tree: Node, inputs: int) -> Node:
    """An unusable field is an error where it is used, so CASE and try() can steer around it."""
    guards = {
        input_column(n): parse(
            f'CASE WHEN "{guard_column(n)}"::BOOLEAN THEN "{input_column(n)}" END'
        )
        for n in range(inputs)
    }

    def guard(node: Node) -> None:
        if found := guards.get(node.get("column_names", [""])[0]):
            alias = node["alias"]
            node.clear()
            node.update(found, alias=alias)
            return
        for child in children(node):
            guard(child)

    guard(copy := deepcopy(tree))
    return copy
