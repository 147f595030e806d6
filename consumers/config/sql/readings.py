"""Decides how each use of a field is read, from the expression alone."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

from consumers.config.sql.catalog import overloads
from consumers.config.sql.engine import ask
from consumers.config.sql.program import Reading, input_column
from consumers.config.sql.syntax import Node, arguments, children, literal, parse, path_of, render

TEXT, NUMBER, INTEGER = Reading.TEXT, Reading.NUMBER, Reading.INTEGER
BOOLEAN, TIME, BYTES, JSON = Reading.BOOLEAN, Reading.TIME, Reading.BYTES, Reading.JSON

_TYPES = {
    JSON: r"JSON|.*\[\d*\]|(STRUCT|MAP)\(.*",
    TIME: r"TIMESTAMP.*|DATE",
    TEXT: r"VARCHAR",
    NUMBER: r"DOUBLE|FLOAT|DECIMAL.*",
    INTEGER: r"U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER",
    BOOLEAN: r"BOOLEAN",
    BYTES: r"BLOB",
}  # of the types that a parameter takes, the first here wins
_ORDERINGS = re.compile(r"COMPARE_(LESSTHAN|GREATERTHAN|BETWEEN|NOT_BETWEEN).*")
_ARITHMETIC = ("+", "-", "*")
_WHOLE = ("//", "%", "mod", "divide")
_CHOOSERS = ("ifnull", "nullif", "greatest", "least")
_WIDER_THAN_BIGINT = ("UBIGINT", "HUGEINT", "UHUGEINT")
_EXACT_DOUBLES = 2**53


class Inputs:
    """Puts a column of the input table in place of each path of a tree."""

    def __init__(self, root: Node, wanted: Reading | None) -> None:
        self.columns: list[tuple[str, Reading]] = []
        self._variables: frozenset[str] = frozenset()
        self._visit(root, wanted)

    def type_of(self, node: Node) -> str:
        """Raises ValueError if DuckDB cannot bind it."""
        columns = [
            f'NULL::{reading.sql_type} AS "{input_column(number)}"'
            for number, (_, reading) in enumerate(self.columns)
        ]
        table = f"(SELECT {', '.join([*columns, 'NULL'])})"
        return str(ask(f"DESCRIBE SELECT {render(node)} FROM {table}")[0][1])

    def _visit(self, node: Node, wanted: Reading | None) -> None:
        kind = node["type"]
        if (path := path_of(node, self._variables)) is not None:
            self._replace(node, path, wanted or TEXT)
        elif _branches(node):
            self._alike([node], wanted)
        elif kind.startswith("COMPARE_"):
            self._alike(list(children(node)), NUMBER if _ORDERINGS.fullmatch(kind) else None)
        elif kind == "OPERATOR_CAST":
            self._cast(node)
        elif kind == "FUNCTION":
            self._call(node, wanted)
        elif kind == "LAMBDA":
            self._lambda(node)
        elif kind in ("OPERATOR_IS_NULL", "OPERATOR_IS_NOT_NULL"):
            [child] = children(node)
            self._visit(child, Reading.PRESENCE if self._is_field(child) else None)
        elif kind in ("ARRAY_EXTRACT", "ARRAY_SLICE"):
            for position, child in enumerate(children(node)):
                self._visit(child, INTEGER if position else None)
        else:
            logical = kind.startswith("CONJUNCTION") or kind == "OPERATOR_NOT"
            for child in children(node):
                self._visit(child, BOOLEAN if logical else None)

    def _replace(self, node: Node, path: str, reading: Reading) -> None:
        if (path, reading) not in self.columns:
            self.columns.append((path, reading))
        column = parse(f'"{input_column(self.columns.index((path, reading)))}"')
        alias = node["alias"]
        node.clear()
        node.update(column, alias=alias)

    def _is_field(self, node: Node) -> bool:
        return path_of(node, self._variables) is not None

    def _alike(self, nodes: Sequence[Node], otherwise: Reading | None) -> None:
        """Values that are compared or chosen from. Fields are read as the others are typed."""
        values = [value for node in nodes for value in self._values(node)]
        if any(_name(node) in ("greatest", "least") for node in nodes):
            otherwise = otherwise or NUMBER
        fields = [value for value in values if self._is_field(value)]
        others = [value for value in values if not self._is_field(value)]
        for value in others:
            self._visit(value, otherwise)
        typed = [reading for value in others if fields and (reading := self._like(value))]
        reading = next((each for each in (TIME, NUMBER, *typed) if each in typed), otherwise)
        if (INTEGER in typed and all(map(_is_whole, others))) or (
            reading is NUMBER and otherwise is INTEGER
        ):
            reading = INTEGER
        for value in fields:
            self._visit(value, reading)

    def _values(self, node: Node) -> Iterator[Node]:
        """What a CASE, a coalesce or the like may give. Visits its conditions."""
        branches = _branches(node)
        if not branches:
            yield node
            return
        for child in list(children(node)):
            if any(child is branch for branch in branches):
                yield from self._values(child)
            else:
                self._visit(child, BOOLEAN)

    def _like(self, node: Node) -> Reading | None:
        """A whole number is a reason to read as one only if it is cast, or too long for a float."""
        if literal(node)[0] == "NULL_LITERAL":
            return None
        with suppress(ValueError):
            reading = _reading_of(self.type_of(node))
            if reading is INTEGER and node["class"] != "CAST":
                digits = literal(node)[1].lstrip("-")
                return INTEGER if digits.isdigit() and int(digits) >= _EXACT_DOUBLES else NUMBER
            return reading
        return None

    def _cast(self, node: Node) -> None:
        child, target = node["child"], self.type_of(node | {"child": parse("NULL")})
        reading = TEXT if target in _WIDER_THAN_BIGINT else _reading_of(target)
        if not self._is_field(child):
            self._visit(child, NUMBER if reading in (NUMBER, INTEGER) else None)
            return
        self._visit(child, TEXT if target.startswith("DECIMAL") else reading)
        if reading is JSON:  # or a list would be read by SQL's rules for quotes
            node["child"] = parse("NULL::JSON") | {"child": child}
        if node["try_cast"]:
            node["child"] = parse("try(NULL)") | {"children": [node["child"]]}

    def _call(self, node: Node, wanted: Reading | None) -> None:
        name, given = _name(node), arguments(node)
        if name in _WHOLE:
            for each in given:
                self._visit(each, INTEGER)
        elif name in _ARITHMETIC:
            self._arithmetic(name, given, wanted)
        else:
            fitting = [each for each in overloads()[name] if each.takes(len(given))]
            if wanted is TIME:  # epoch_ms() goes both ways
                fitting = [each for each in fitting if _reading_of(each.result) is TIME] or fitting
            for position, each in enumerate(given):
                taken = {_parameter_reading(one.parameter(position)) for one in fitting}
                reading = next((reading for reading in _TYPES if reading in taken), None)
                self._visit(each, BYTES if name in ("hex", "to_hex") else reading)

    def _arithmetic(self, name: str, given: list[Node], wanted: Reading | None) -> None:
        reading = INTEGER if wanted is INTEGER else NUMBER
        fields = [each for each in given if self._is_field(each)]
        others = [each for each in given if not self._is_field(each)]
        for each in others:
            self._visit(each, reading)
        if fields and others and name != "*":
            with suppress(ValueError):
                other = self.type_of(others[0])
                reading = TIME if other == "INTERVAL" or _reading_of(other) is TIME else reading
        for each in fields:
            self._visit(each, reading)

    def _lambda(self, node: Node) -> None:
        if node["syntax_type"] == "SINGLE_ARROW":  # JSON's ->
            self._visit(node["lhs"], JSON)
            self._visit(node["expr"], None)
            return
        outer, lhs = self._variables, node["lhs"]
        names = arguments(lhs) if lhs["class"] == "FUNCTION" else [lhs]
        self._variables |= {each["column_names"][0].lower() for each in names}
        self._visit(node["expr"], None)
        self._variables = outer


def _branches(node: Node) -> list[Node]:
    """The children of a node that gives one of them as it is."""
    if node["class"] == "CASE":
        return [*(check["then_expr"] for check in node["case_checks"]), node["else_expr"]]
    if node["type"] in ("OPERATOR_COALESCE", "OPERATOR_TRY") or _name(node) in _CHOOSERS:
        return list(children(node))
    return arguments(node)[1:] if _name(node) == "if" else []


def _is_whole(node: Node) -> bool:
    return node["class"] == "CAST" or literal(node)[0] in ("INTEGER", "NULL_LITERAL")


def _name(node: Node) -> str:
    return str(node.get("function_name", "")).lower()


def _reading_of(sql_type: str | None) -> Reading | None:
    return next(
        (each for each, types in _TYPES.items() if re.fullmatch(types, sql_type or "")), None
    )


def _parameter_reading(sql_type: str | None) -> Reading | None:
    """A field is never a list without a cast, and must not pass for one as text."""
    reading = _reading_of(sql_type)
    return None if reading is JSON and sql_type != "JSON" else reading
