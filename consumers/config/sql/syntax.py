"""An expression's text as DuckDB's syntax tree, and back. A node is a dict."""

import json
import re
from collections.abc import Iterator
from functools import cache
from typing import Any

from consumers.config.paths import PICK, quoted
from consumers.config.sql.engine import ask

Node = dict[str, Any]

_TOKEN = re.compile(
    rf"""(?P<space>\s+|--[^\n]*|/\*.*?\*/)
    | [eE]'(?:[^'\\]|\\.|'')*' | '(?:[^']|'')*' | "(?:[^"]|"")*" | \$\$.*?\$\$
    | (?P<root>\$\w*)
    | (?<=[\w"\]$]) (?: (?P<list>\[\*\]|{PICK}) | \[(?P<name>"(?:[^"\\]|\\.)*")\] )
    | \w+ | [-+*/<>=~!@\#%^&|:]+?(?=--|/\*|[^-+*/<>=~!@\#%^&|:]|$) | .""",
    re.VERBOSE | re.DOTALL,
)
# Starts a subscript that is a piece of a path, to be taken as it is written.
_VERBATIM = "\uffff"
_MAX_DEPTH = 64  # DuckDB reads back no tree that is much deeper
_TOO_DEEP = "it is nested too deeply; give parts of it names of their own"


def tidy(text: str) -> str:
    """The same however it is spaced and commented.

    >>> tidy("a.b*2>=  c -- why")
    'a . b * 2 >= c'
    """
    return " ".join(token[0] for token in _TOKEN.finditer(text) if not token["space"])


def parse(text: str) -> Node:
    """Raises ValueError unless the text is one expression."""
    sql = _TOKEN.sub(_as_sql, text)
    try:
        document = _document(f"SELECT {sql}")
    except RecursionError:
        raise ValueError(_TOO_DEEP) from None
    if document["error"]:
        problem = document["error_message"].splitlines()[0].replace(_VERBATIM, "")
        raise ValueError(
            f"{problem}; a name that is a word of SQL, or holds a sign, goes in double quotes"
        )
    select, *others = (statement["node"] for statement in document["statements"])
    expressions: list[Node] = select.get("select_list", [])
    bare = select | {"select_list": []} == _empty_select()["statements"][0]["node"]
    if others or not bare or len(expressions) != 1 or expressions[0]["alias"]:
        raise ValueError("expected one expression, such as bytes * 8")
    level = expressions
    for _ in range(_MAX_DEPTH):
        level = [child for node in level for child in children(node)]
    if level:
        raise ValueError(_TOO_DEEP)
    return expressions[0]


def render(node: Node) -> str:
    [statement] = _empty_select()["statements"]
    select = statement | {"node": statement["node"] | {"select_list": [node]}}
    document = json.dumps({"error": False, "statements": [select]})
    [(sql,)] = ask("SELECT json_deserialize_sql(?::JSON)", document)
    return str(sql).removeprefix("SELECT ")


def children(node: Node) -> Iterator[Node]:
    for value in node.values():
        yield from _nodes_in(value)


def arguments(call: Node) -> list[Node]:
    return [argument["expression"] for argument in call["arguments"]]


def literal(node: Node) -> tuple[str, str]:
    """A constant's kind and text. Both are empty for any other node."""
    constant = node.get("literal", {})
    return constant.get("kind", ""), constant.get("text", "")


def path_of(node: Node, variables: frozenset[str]) -> str | None:
    """The path that a node spells, unless it starts at one of a lambda's variables."""
    if node["class"] == "COLUMN_REF":
        first, *rest = node["column_names"]
        if first.lower() in variables:
            return None
        return (first if first.startswith("$") else quoted(first)) + "".join(map(_step, rest))
    if node["type"] not in ("STRUCT_EXTRACT", "ARRAY_EXTRACT"):
        return None
    parent, (kind, step) = path_of(node["children"][0], variables), literal(node["children"][1])
    if parent is None or not (kind == "STRING" or (kind == "INTEGER" and step.isdigit())):
        return None
    return parent + (step[1:] if step.startswith(_VERBATIM) else _step(step))


def _step(name: str) -> str:
    return ".$parent" if name == "$parent" else quoted(name)


def _as_sql(token: re.Match[str]) -> str:
    """The parts of a path that SQL has no syntax for become names and subscripts."""
    if token["root"]:
        return f'"{token[0]}"'
    if token["list"] or token["name"]:
        return "['{}']".format(_VERBATIM + token[0].replace("'", "''"))
    return token[0]


def _nodes_in(value: object) -> Iterator[Node]:
    if isinstance(value, dict) and "class" in value:
        yield value
    elif isinstance(value, dict | list):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _nodes_in(each)


def _document(query: str) -> Any:
    return json.loads(ask("SELECT json_serialize_sql(?::VARCHAR)", query)[0][0])


@cache
def _empty_select() -> Any:
    document = _document("SELECT 1")
    document["statements"][0]["node"]["select_list"] = []
    return document
