"""Checks the names and expressions by which a config refers to fields."""

from collections.abc import Iterable

from consumers.config.decoding import Decoding
from consumers.config.document import Node
from consumers.config.fields import Fields, compound_name
from consumers.config.paths import parse_path
from consumers.config.where import Condition, parse_where


def build_fields(stream: Node, keys: Decoding) -> Fields:
    try:
        fields = Fields(keys.each, keys.fields)
    except ValueError as error:
        stream["each"].fail(f"each: {error}")
    if fields.splits_lines and keys.format in ("avro", "protobuf"):
        stream["each"].fail(f"each: {keys.format} has no lines; name a list")
    for name in keys.fields or ():
        node = stream["fields"][name].about(f'field "{name}"')
        if not name.isidentifier():
            node.fail('a name is letters, digits and "_", and no digit first')
        try:
            fields.define(name)
        except ValueError as error:
            node.fail(str(error))
    if keys.time:
        check_together(stream["time"], [keys.time], fields)
        if fields.scope_of([keys.time]) != fields.scope:
            stream["time"].fail("time: an event has one time; to make items events, set `each`")
    return fields


def checked_path(node: Node) -> str:
    if isinstance(node.value, bool) or not isinstance(node.value, str | int):
        node.fail("expected the name of one field, such as user.id")
    try:
        parse_path(str(node.value))
    except ValueError as error:
        node.fail(str(error))
    return str(node.value)


def checked_key(node: Node) -> str:
    """One field, or a list of them."""
    if not node.each():
        node.fail("the list is empty")
    return compound_name([checked_path(each) for each in node.each()])


def checked_where(node: Node, fields: Fields) -> tuple[Condition, ...]:
    try:
        where = parse_where(node.value or {}, fields)
        fields.scope_of(condition.field for condition in where)
    except ValueError as error:
        node.fail(f"where: {error}")
    return where


def check_together(node: Node, names: Iterable[str], fields: Fields) -> None:
    """The fields that one synopsis or route reads must have their rows in common."""
    try:
        fields.scope_of(names)
    except ValueError as error:
        node.fail(str(error))
