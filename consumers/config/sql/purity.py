"""Refuses whatever is not a function of the event alone, for a replay must give the same state."""

import re
from difflib import get_close_matches

from consumers.config.sql.catalog import overloads
from consumers.config.sql.syntax import Node, arguments, children, literal, parse
from consumers.config.where import check_pattern

_PLAIN = frozenset(
    {"CONSTANT", "COLUMN_REF", "FUNCTION", "OPERATOR", "COMPARISON", "CONJUNCTION", "BETWEEN"}
    | {"CASE", "CAST", "TYPE", "LAMBDA", "COLLATE"}
)
_NAMES = {"SUBQUERY": "a subquery", "WINDOW": "a window function", "STAR": "*"}
_CLOCKS = frozenset(
    {"current_date", "current_time", "current_timestamp", "localtime", "localtimestamp"}
)
# DuckDB calls these consistent, but they tell of the engine or run other SQL.
_ENGINE = re.compile(r"__internal.*|json_(de)?serialize_.*|version|alias|index_key|invoke")
_TAKES_PATTERN = re.compile(r"regexp_(?!escape).*|str(ing)?_split_regex")
# The arguments that say how large the result is. DuckDB would make gigabytes for one event.
_SIZES = {
    **dict.fromkeys(("range", "generate_series"), slice(0, 3)),
    **dict.fromkeys(("repeat", "lpad", "rpad", "bitstring"), slice(1, 2)),
    **dict.fromkeys(("list_resize", "array_resize"), slice(1, 2)),
    **dict.fromkeys(("printf", "format"), slice(0, 1)),
    **dict.fromkeys(("to_base", "equi_width_bins"), slice(2, 3)),
}
_OWN_SCHEMAS = ("", "main", "system")
_ONE_EVENT = "an expression must give the same whenever it meets the same event"


def check_pure(node: Node) -> None:
    """Raises ValueError with the cause."""
    if node["class"] not in _PLAIN:
        what = _NAMES.get(node["class"], f"a {node['class'].lower().replace('_', ' ')}")
        raise ValueError(f"{what} is not allowed: an expression sees one event and nothing else")
    if (name := ".".join(node.get("column_names", ())).lower()) in _CLOCKS:
        raise ValueError(f"{name} is not allowed: {_ONE_EVENT}; $timestamp is the message's time")
    if node["class"] == "FUNCTION":
        _check_call(node)
    for child in children(node):
        check_pure(child)


def _check_call(call: Node) -> None:
    name, given = call["function_name"].lower(), arguments(call)
    if (schema := call.get("schema", "")) not in _OWN_SCHEMAS:
        raise ValueError(f"write {name}({schema}, …), not {schema}.{name}(…)")
    if name in ("unnest", "unlist"):
        raise ValueError(f"{name}() is not allowed: write a[*] for each item of a list")
    if not (known := overloads().get(name)):
        close = get_close_matches(name, overloads(), n=1)
        hint = f'; did you mean "{close[0]}"?' if close else ""
        raise ValueError(f'unknown function "{name}"{hint}')
    macros = [each.definition for each in known if each.type == "macro" and each.definition]
    stabilities = {each.stability for each in known if each.type == "scalar"}
    if not macros and not stabilities:
        raise ValueError(f"{name}() is not allowed: an expression sees one event and nothing else")
    # The overloads for times with a zone are marked as less stable, but the zone is fixed.
    stable = "CONSISTENT" in stabilities or (bool(macros) and all(map(_is_pure, macros)))
    if not stable or _ENGINE.fullmatch(name) or (name, len(given)) == ("age", 1):
        raise ValueError(f"{name}() is not allowed: {_ONE_EVENT}")
    if name in _SIZES and not all(literal(each)[0] for each in given[_SIZES[name]]):
        raise ValueError(f"{name}() takes its size or format as a constant, not from the event")
    if _TAKES_PATTERN.fullmatch(name) and len(given) > 1 and literal(given[1])[0] == "STRING":
        check_pattern(literal(given[1])[1])  # DuckDB would only fail every row


def _is_pure(definition: str) -> bool:
    try:
        check_pure(parse(definition))
    except (ValueError, RecursionError):  # some call their namesake in another schema
        return False
    return True
