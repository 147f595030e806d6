"""What the name of a field stands for: a place in the message, an expression or several keys."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

from consumers.config.paths import PARENT, Hop, Path, Steps, parse_path
from consumers.config.sql import Program, Reading, Result, compile_expression

LINES = "$lines"

# Names that no path has, for what a config writes in the place of one.
_CONDITION, _COMPOUND = "$where ", "$keys "


@dataclass(frozen=True, eq=False)
class Expression:
    program: Program
    inputs: tuple["Field", ...]  # one for each of the program's
    scope: "Scope"


Origin: TypeAlias = str | Expression  # a part of the message, or a derived field
Place: TypeAlias = tuple[Origin, tuple[Hop, ...]]  # the records that these hops lead to
Scope: TypeAlias = tuple[Place, ...]  # lists, each inside the last, whose items are the rows


@dataclass(frozen=True)
class Address:
    """A path as seen from outside the message."""

    origin: Origin
    hops: tuple[Hop, ...] = ()
    steps: Steps = ()

    @cached_property
    def scope(self) -> Scope:
        outer = self.origin.scope if isinstance(self.origin, Expression) else ()
        ends = (end for end, hop in enumerate(self.hops, 1) if hop.key is None)
        return *outer, *((self.origin, self.hops[:end]) for end in ends)

    def joined(self, hops: tuple[Hop, ...], steps: Steps) -> "Address":
        if not hops:
            return Address(self.origin, self.hops, self.steps + steps)
        first = Hop(self.steps + hops[0].steps, hops[0].key, hops[0].value)
        return Address(self.origin, (*self.hops, first, *hops[1:]), steps)


@dataclass(frozen=True, eq=False)
class Compound:
    parts: tuple["Field", ...]
    scope: Scope


Field: TypeAlias = Address | Expression | Compound


def condition_name(text: str) -> str:
    """The name of the field that says whether an expression holds. Raises ValueError."""
    if compile_expression(text, Reading.BOOLEAN).result is not Result.BOOLEAN:
        raise ValueError("expected an expression that is true or false, such as status >= 500")
    return _CONDITION + text


def compound_name(names: Sequence[str]) -> str:
    return names[0] if len(names) == 1 else _COMPOUND + json.dumps(names, ensure_ascii=False)


def shown(name: str) -> str:
    """As the config has it, near enough."""
    return name.removeprefix(_CONDITION).removeprefix(_COMPOUND)


class Fields:
    """The names of one stream. Every method raises ValueError with the cause."""

    def __init__(
        self, each: str | None = None, derived: Mapping[str, object] | None = None
    ) -> None:
        self.splits_lines, self._item = _each(each)
        self.scope = self._item.scope  # whose rows are the stream's events
        self._texts = {name: _sql(value) for name, value in (derived or {}).items()}
        self._derived: dict[str, Field] = {}
        self._defining: str | None = None
        self._found: dict[str, Field] = {}

    @property
    def has_sql(self) -> bool:
        return bool(self._texts) or any(name.startswith(_CONDITION) for name in self._found)

    def define(self, name: str) -> Field:
        """A derived field. Inside its own expression, its name is still the message's field."""
        if name not in self._derived:
            outer, self._defining = self._defining, name
            try:
                program = compile_expression(self._texts[name])
                alias = program.is_path and self._at(program.inputs[0][0])
                self._derived[name] = alias or self._expression(program)
            finally:
                self._defining = outer
        return self._derived[name]

    def find(self, name: str) -> Field:
        if name not in self._found:
            if name.startswith(_CONDITION):
                self._found[name] = self._expression(_condition(name))
            elif name.startswith(_COMPOUND):
                parts = tuple(map(self.find, _parts(name)))
                self._found[name] = Compound(parts, self._innermost(parts))
            else:
                self._found[name] = self._at(name)
        return self._found[name]

    def scope_of(self, names: Iterable[str]) -> Scope:
        """The rows that these fields have together: the events, or the items of a `[*]`."""
        return self._innermost([self.find(name) for name in names])

    def spelled(self, name: str) -> str:
        """The same however it was written."""
        if name.startswith(_CONDITION):
            return _CONDITION + _condition(name).text
        if name.startswith(_COMPOUND):
            return compound_name(list(map(self.spelled, _parts(name))))
        path = parse_path(name)
        return path.spelled(keep_root=name.startswith("$") and _first_step(path) in self._texts)

    def in_message(self, names: Iterable[str]) -> list[str]:
        """The paths into the message that these fields come from."""
        return [name for name, derived in self._closure(names) if not derived]

    def shape(self, names: Sequence[str], timezone: str | None) -> dict[str, object]:
        """What else decides these fields' values. Empty for plain paths into a plain message."""
        used = [derived for _, derived in self._closure(names) if derived]
        definitions = {name: compile_expression(self._texts[name]).text for name in used}
        each = [LINES] * self.splits_lines + list(map(str, self._item.hops))
        has_sql = definitions or any(name.startswith(_CONDITION) for name in names)
        shape = {"derived": definitions, "each": each, "timezone": has_sql and timezone}
        return {key: value for key, value in shape.items() if value}

    def _closure(self, names: Iterable[str]) -> Iterator[tuple[str, str | None]]:
        """Each path that is used, and the derived field that it names, if it names one."""
        waiting, seen = list(names)[::-1], set()
        while waiting:
            if (name := waiting.pop()) in seen:
                continue
            seen.add(name)
            if name.startswith(_CONDITION):
                waiting += [path for path, _ in _condition(name).inputs]
            elif name.startswith(_COMPOUND):
                waiting += _parts(name)
            else:
                yield name, (derived := self._derived_in(name))
                for path, _ in compile_expression(self._texts[derived]).inputs if derived else ():
                    own = self._derived_in(path) == derived
                    waiting.append(parse_path(path).spelled(keep_root=True) if own else path)

    def _derived_in(self, text: str) -> str | None:
        name = _first_step(parse_path(text))
        return name if name in self._texts and not text.startswith("$") else None

    def _expression(self, program: Program) -> Expression:
        inputs = tuple(self._at(path) for path, _ in program.inputs)
        return Expression(program, inputs, self._innermost(inputs))

    def _at(self, text: str) -> Field:
        path, name = parse_path(text), self._derived_in(text)
        if name is None or name == self._defining:
            return self._start(path.root).joined(path.hops, path.steps)
        order = list(self._texts)
        if self._defining and order.index(name) > order.index(self._defining):
            raise ValueError(
                f'"{name}" is defined further down; move it up, or write $value.{name} for the '
                "message's own field"
            )
        field, hops, steps = self.define(name), path.hops, path.steps[1:]
        if hops:
            hops, steps = (
                (Hop(hops[0].steps[1:], hops[0].key, hops[0].value), *hops[1:]),
                path.steps,
            )
        if isinstance(field, Expression) and (hops or steps):
            field = Address(field)
        return field.joined(hops, steps) if isinstance(field, Address) else field

    def _start(self, root: str) -> Address:
        if not root.startswith(PARENT):
            return {"$value": self._item, "$root": Address("$value")}.get(root) or Address(root)
        outer = [Address("$value"), *(Address(*place) for place in self.scope)][:-1]
        if root.count(PARENT) > len(outer):
            where = "beyond the message" if outer else "out of an item, so it needs `each`"
            raise ValueError(f"{root} reaches {where}")
        return outer[-root.count(PARENT)]

    def _innermost(self, fields: Sequence[Field]) -> Scope:
        scopes = [self.scope, *(field.scope for field in fields)]
        longest = max(scopes, key=len)
        if any(scope != longest[: len(scope)] for scope in scopes):
            raise ValueError(
                "it takes every item of two lists, and neither lies inside the other; "
                "`each` and [*] can follow only one"
            )
        return longest


def _each(text: str | None) -> tuple[bool, Address]:
    """Whether messages are cut into lines first, and where the items are."""
    lines = bool(text and text.startswith(LINES))
    if not text or text == LINES:
        return lines, Address("$value")
    path = parse_path("$value" + text.removeprefix(LINES) if lines else text)
    if path.root != "$value":
        raise ValueError(f'expected a list in the message, such as records, "[*]" or {LINES}')
    is_items = path.hops and path.hops[-1].key is None and not path.steps
    return lines, Address("$value", path.hops if is_items else (*path.hops, Hop(path.steps)))


def _first_step(path: Path) -> str | None:
    steps = path.hops[0].steps if path.hops else path.steps
    return steps[0] if steps and path.root == "$value" else None


def _sql(value: object) -> str:
    """YAML has read `1` and `true` already."""
    return value if isinstance(value, str) else json.dumps(value)


def _condition(name: str) -> Program:
    return compile_expression(name.removeprefix(_CONDITION), Reading.BOOLEAN)


def _parts(name: str) -> list[str]:
    parts: list[str] = json.loads(name.removeprefix(_COMPOUND))
    return parts
