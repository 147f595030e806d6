"""How a config names a field: `user.id`, `items[0].sku`, `a["b.c"]`, `$key`, `$headers.NAME`."""

import json
import re
from dataclasses import dataclass
from typing import TypeAlias

from synopses.errors import unknown

Steps: TypeAlias = tuple[str, ...]

_ROOTS = ("$value", "$key", "$headers", "$envelope")
_ROOT = re.compile(r"\$[^.\[]*")
_PLAIN = re.compile(r"[^.\[\]]+")
_STEP = re.compile(
    rf"""\.(?P<plain>{_PLAIN.pattern})
    | \[(?P<index>0|[1-9][0-9]*)\]
    | \[(?P<double>"(?:[^"\\]|\\.)*")\]
    | \['(?P<single>[^']*)'\]""",
    re.VERBOSE,
)


@dataclass(frozen=True)
class Path:
    """A part of the message and the steps into it. A step is a key, or an index in digits."""

    root: str = "$value"
    steps: Steps = ()

    def __str__(self) -> str:
        """The shortest spelling that `parse_path` reads back.

        >>> print(parse_path("$value.items[0]['unit.price']"))
        items.0["unit.price"]
        """
        tail = "".join(
            f".{step}" if _PLAIN.fullmatch(step) else _quoted(step) for step in self.steps
        )
        if self.root != "$value" or not tail or tail.startswith(".$"):
            return self.root + tail
        return tail.removeprefix(".")


def parse_path(text: str) -> Path:
    """Raises ValueError with the cause.

    >>> parse_path("items[0].sku").steps
    ('items', '0', 'sku')
    """
    if not text:
        raise ValueError("a field's name cannot be empty")
    root, rest = "$value", text if text.startswith("[") else f".{text}"
    if named := _ROOT.match(text):
        root, rest = "$value" if named[0] == "$" else named[0], text[named.end() :]
    if root not in _ROOTS:
        problem = unknown("part of a message", root, _ROOTS)
        raise ValueError(f"{problem} (a field of that name is written {_quoted(root)})")
    if root == "$headers":
        return Path(root, (_header_name(rest, text),))
    if root == "$envelope" and not rest:
        raise ValueError("$envelope needs a field, as in $envelope.op")
    return Path(root, _steps(rest, text))


def index_of(step: str) -> int:
    """The item of an array that a step names, or -1."""
    return int(step) if re.fullmatch("0|[1-9][0-9]{0,8}", step) else -1


def _header_name(rest: str, text: str) -> str:
    # Headers do not nest, so their dots need no quoting.
    names = _steps(rest, text) if rest.startswith("[") else (rest[1:],)
    if len(names) != 1 or not names[0]:
        raise ValueError("$headers needs one name, as in $headers.trace-id")
    return names[0]


def _steps(rest: str, text: str) -> Steps:
    steps, at = [], 0
    while at < len(rest):
        step = _STEP.match(rest, at)
        try:
            if step is None:
                raise ValueError
            name = json.loads(step["double"]) if step["double"] else step[step.lastindex or 0]
            name.encode()
        except ValueError:
            raise ValueError(
                f'cannot read the field "{text}" from "{rest[at:]}" on; write a.b for a nested '
                'field, a[0] for an item, and a["b.c"] for a name with dots or brackets'
            ) from None
        steps.append(name)
        at = step.end()
    return tuple(steps)


def _quoted(step: str) -> str:
    return f"[{json.dumps(step, ensure_ascii=False)}]"
