"""Expressions over the items of groups, such as `view & cart - pay`."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias, TypeVar

from synopses.errors import QuestionError

MAX_LENGTH = 4096
MAX_NAMES = 64
MAX_DEPTH = 16

T = TypeVar("T")

_TOKEN = re.compile(
    r"""(?P<sign>[&|()-])
      | (?: (?P<quoted>"(?:[^"]|"")*+"|'(?:[^']|'')*+') | (?P<bare>[^\s&|()@"'-]+) )
        (?: \s*@-(?P<earlier>[0-9][0-9A-Za-z.]*) )?
      | (?P<stray>\S)""",
    re.VERBOSE,
)
_QUOTE_IT = "put a name in quotes if it has spaces or any of & | - ( ) @"


class Operand(NamedTuple):
    """A group. `earlier` is a duration as written, such as "1w", by which its span lies back."""

    name: str
    earlier: str | None = None


class Operation(NamedTuple):
    sign: str
    left: "Node"
    right: "Node"


Node: TypeAlias = Operand | Operation


@dataclass(frozen=True)
class SetExpression:
    """`operands` has each once, as they first appear. `monotone` sets only grow with events."""

    text: str
    root: Node
    operands: tuple[Operand, ...]
    monotone: bool

    def fold(self, values: Mapping[Operand, T], signs: Mapping[str, Callable[[T, T], T]]) -> T:
        """The value of the whole, from one for each operand and a meaning for each sign."""

        def value(node: Node) -> T:
            if isinstance(node, Operand):
                return values[node]
            return signs[node.sign](value(node.left), value(node.right))

        return value(self.root)


def parse_set(text: str) -> SetExpression:
    """Reads `&` (in both), `|` (in either), `-` (but not in) and brackets. Raises QuestionError.

    >>> parse_set('signup@-1w & "came back"').operands
    (Operand(name='signup', earlier='1w'), Operand(name='came back', earlier=None))
    """
    if not isinstance(text, str):
        raise QuestionError(f'a set is text, such as "view & cart", not {type(text).__name__}')
    if len(text) > MAX_LENGTH:
        raise QuestionError(f"a set has at most {MAX_LENGTH:,} characters, not {len(text):,}")
    return _Parser(text).parse()


class _Token(NamedTuple):
    place: int
    sign: str  # empty for a name, and at the end
    operand: Operand | None = None


class _Parser:
    """`&` binds tighter than `|`. Where SQL and Python read a `-` differently, it is refused."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._tokens = list(self._scan())
        self._next = 0

    def parse(self) -> SetExpression:
        names = [token for token in self._tokens if token.operand]
        if len(names) > MAX_NAMES:
            raise self._error(names[MAX_NAMES].place, f"a set names at most {MAX_NAMES} groups")
        root = self._union(0)
        if self._take(")"):
            raise self._error(self._tokens[self._next - 1].place, 'this ")" closes no bracket')
        operands = dict.fromkeys(token.operand for token in names if token.operand)
        monotone = all(token.sign != "-" for token in self._tokens)
        return SetExpression(self._text, root, tuple(operands), monotone)

    def _scan(self) -> Iterator[_Token]:
        for match in _TOKEN.finditer(self._text):
            if match["stray"] == "@":
                way_out = f"write name@-1w for that group a week earlier, or {_QUOTE_IT}"
                raise self._error(match.start(), f'this "@" has no name and duration; {way_out}')
            if match["stray"]:
                way_out = "inside quotes, write that quote twice"
                raise self._error(match.start(), f"this quote is never closed; {way_out}")
            if match["sign"]:
                yield _Token(match.start(), match["sign"])
            else:
                name = match["bare"] or _unquoted(match["quoted"])
                yield _Token(match.start(), "", Operand(name, match["earlier"]))
        yield _Token(len(self._text), "")

    def _union(self, depth: int) -> Node:
        node = self._term(depth, first=True)
        while self._take("|"):
            node = Operation("|", node, self._term(depth, first=False))
        token = self._tokens[self._next]
        if token.sign in ("&", "-"):
            example = "(a - b) & c or a - (b & c)" if token.sign == "&" else "(a | b) - c"
            raise self._error(token.place, f"this can be read two ways; add brackets: {example}")
        if token.operand or token.sign == "(":
            raise self._error(token.place, f"expected &, | or -; {_QUOTE_IT}")
        return node

    def _term(self, depth: int, first: bool) -> Node:
        node = self._atom(depth)
        while self._take("&"):
            node = Operation("&", node, self._atom(depth))
        while first and self._take("-"):
            node = Operation("-", node, self._atom(depth))
        return node

    def _atom(self, depth: int) -> Node:
        token = self._tokens[self._next]
        if token.operand:
            self._next += 1
            return token.operand
        if not self._take("("):
            raise self._error(token.place, 'expected the name of a group, as in "view & cart"')
        if depth == MAX_DEPTH:
            raise self._error(token.place, f"brackets nest at most {MAX_DEPTH} deep")
        node = self._union(depth + 1)
        if not self._take(")"):
            raise self._error(token.place, 'this "(" is never closed')
        return node

    def _take(self, sign: str) -> bool:
        found = self._tokens[self._next].sign == sign
        self._next += found
        return found

    def _error(self, place: int, cause: str) -> QuestionError:
        where = f"character {place + 1}" if place < len(self._text) else "its end"
        shown = self._text if len(self._text) <= 80 else self._text[:79] + "…"
        return QuestionError(f"set {shown!r}, at {where}: {cause}")


def _unquoted(quoted: str) -> str:
    return quoted[1:-1].replace(2 * quoted[0], quoted[0])
