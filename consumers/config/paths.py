"""How a config names a field: `user.id`, `items[0].sku`, `a["b.c"]`, `tags[*]`, `$key`."""

import json
import re
from dataclasses import dataclass
from typing import TypeAlias

from synopses.errors import unknown

Steps: TypeAlias = tuple[str, ...]

PARENT = "$parent"
METADATA = ("$topic", "$partition", "$timestamp")

_ROOTS = ("$value", "$key", "$headers", "$envelope", "$root", PARENT, *METADATA)
_ROOT = re.compile(r"(\$parent\.)*\$parent(?![^.\[])|\$[^.\[]*")
_PLAIN = re.compile(r"[^.\[\]]+")
_STRING = r'"(?:[^"\\]|\\.)*"'
PICK = rf"""\[[^=\[\]"'\s]+=(?:{_STRING}|'[^']*'|[^\[\]"']+)\]"""
_STEP = re.compile(
    rf"""\.(?P<plain>{_PLAIN.pattern})
    | \[(?P<index>0|[1-9][0-9]*)\]
    | \[(?P<double>{_STRING})\]
    | \['(?P<single>[^']*)'\]
    | (?P<list>\[\*\]|{PICK})""",
    re.VERBOSE,
)


@dataclass(frozen=True)
class Hop:
    """The steps to a list, and into it: to every item, or to the first whose `key` is `value`."""

    steps: Steps
    key: Steps | None = None
    value: str = ""

    def __str__(self) -> str:
        which = "*" if self.key is None else f"{'.'.join(self.key)}={_string(self.value)}"
        return f"{_tail(self.steps)}[{which}]"


@dataclass(frozen=True)
class Path:
    """A part of the message, any hops into its lists, and the steps from there.

    A step is a key, or an index in digits.
    """

    root: str = "$value"
    steps: Steps = ()
    hops: tuple[Hop, ...] = ()

    def __str__(self) -> str:
        """The shortest spelling that `parse_path` reads back.

        >>> print(parse_path("$value.items[0]['unit.price']"))
        items.0["unit.price"]
        """
        return self.spelled(keep_root=False)

    def spelled(self, keep_root: bool) -> str:
        tail = "".join(map(str, self.hops)) + _tail(self.steps)
        if keep_root or self.root != "$value" or not tail or tail.startswith(".$"):
            return self.root + tail
        return tail.removeprefix(".")


def parse_path(text: str) -> Path:
    """Raises ValueError with the cause.

    >>> parse_path("items[0].sku").steps
    ('items', '0', 'sku')
    >>> parse_path("labels[key=app.name].value").hops
    (Hop(steps=('labels',), key=('key',), value='app.name'),)
    """
    if not text:
        raise ValueError("a field's name cannot be empty")
    root, rest = "$value", text if text.startswith("[") else f".{text}"
    if named := _ROOT.match(text):
        root, rest = "$value" if named[0] == "$" else named[0], text[named.end() :]
    if root.partition(".")[0] not in _ROOTS:
        problem = unknown("part of a message", root, _ROOTS)
        raise ValueError(f"{problem} (a field of that name is written {quoted(root)})")
    if root == "$headers":
        return Path(root, (_header_name(rest, text),))
    if root == "$envelope" and not rest:
        raise ValueError("$envelope needs a field, as in $envelope.op")
    if root in METADATA and rest:
        raise ValueError(f"{root} has no fields")
    return Path(root, *_route(rest, text))


def index_of(step: str) -> int:
    """The item of an array that a step names, or -1."""
    return int(step) if re.fullmatch("0|[1-9][0-9]{0,8}", step) else -1


def quoted(step: str) -> str:
    return f"[{_string(step)}]"


def _header_name(rest: str, text: str) -> str:
    # Headers do not nest, so their dots need no quoting.
    names, hops = _route(rest, text) if rest.startswith("[") else ((rest[1:],), ())
    if hops or len(names) != 1 or not names[0]:
        raise ValueError("$headers needs one name, as in $headers.trace-id")
    return names[0]


def _route(rest: str, text: str) -> tuple[Steps, tuple[Hop, ...]]:
    steps: Steps = ()
    hops, at = [], 0
    while at < len(rest):
        step = _STEP.match(rest, at)
        try:
            if step is None:
                raise ValueError
            if step["list"]:
                hops.append(_hop(steps, step["list"][1:-1]))
                steps = ()
            else:
                steps += (_unquoted(step["double"]) if step["double"] else _name(step),)
        except ValueError:
            raise ValueError(
                f'cannot read the field "{text}" from "{rest[at:]}" on; write a.b for a nested '
                "field, a[0] for an item, a[*] for every item, a[key=value] for the item with "
                'that key, and a["b.c"] for a name with dots or brackets'
            ) from None
        at = step.end()
    return steps, tuple(hops)


def _hop(steps: Steps, which: str) -> Hop:
    if which == "*":
        return Hop(steps)
    key, _, value = which.partition("=")
    if not (value := _unquoted(value)):
        raise ValueError
    return Hop(steps, tuple(key.split(".")), value)


def _name(step: re.Match[str]) -> str:
    return _encodable(step[step.lastindex or 0])


def _unquoted(text: str) -> str:
    return _encodable(json.loads(text) if text.startswith('"') else text.strip("'"))


def _encodable(name: str) -> str:
    return name.encode().decode()


def _tail(steps: Steps) -> str:
    return "".join(f".{step}" if _PLAIN.fullmatch(step) else quoted(step) for step in steps)


def _string(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
