"""`each`, `[*]` and `[key=value]` as documented, worked out one message at a time."""

from itertools import pairwise

import numpy as np

from consumers.config.decoding import Decoding
from consumers.config.paths import Hop, parse_path
from consumers.decode import Decoder, Messages
from tests.decode import reference
from tests.decode.reading import MISSING, Rejected, column
from tests.decode.reference import ABSENT


def items(value):
    value = value if (inner := reference.opened(value)) is None else inner
    if value is ABSENT or value is None or value == "":
        return []
    return value if isinstance(value, list) else [value]


def follow(value, hops):
    """Each way through the hops, as the items of the lists that it takes every item of."""
    if not hops:
        return [([], value)]
    hop, *rest = hops
    found = items(reference.find(value, hop.steps))
    if hop.key is not None:
        keys = [reference.converted(reference.find(each, hop.key), "key") for each in found]
        return follow(found[keys.index(hop.value)] if hop.value in keys else ABSENT, rest)
    return [([each, *chain], last) for each in found for chain, last in follow(each, rest)]


def events(message, each):
    """Each a rejection, or the message and the items that lead to the event."""
    if message is None:
        return [Rejected("tombstone")]
    if each and each.startswith("$lines"):
        lines = [line for line in message.split(b"\n") if line.strip(b" \t\r")]
        return [event for line in lines for event in events(line, each.removeprefix("$lines"))]
    hops = []
    if each:
        path = parse_path(each)
        hops = [*path.hops, *[Hop(path.steps)] * bool(path.steps or path.hops[-1].key)]
    root = reference.load(message, scalars=bool(hops and not hops[0].steps))
    if isinstance(root, Rejected):
        return [root]
    if hops and reference.find(root, hops[0].steps) is ABSENT:
        return [Rejected("no_list")]
    return [[root, *chain] for chain, _ in follow(root, hops)]


def values(event, field, type):
    """One for each item, if the field has a `[*]`."""
    path = parse_path(field)
    start = event[0] if path.root == "$root" else event[-1 - path.root.count("$parent")]
    found = [reference.find(last, path.steps) for _, last in follow(start, path.hops)]
    if path.steps:
        return [reference.converted(each, type) for each in found]
    return [_whole(each) for each in found]


def _whole(value):
    value = value if (inner := reference.opened(value)) is None else inner
    return value if isinstance(value, dict | list) else reference.converted(value, "key")


def expected(messages, each, field, type="key"):
    return [
        (offset, value)
        for offset, message in enumerate(messages)
        for event in events(message, each)
        for value in ([event] if isinstance(event, Rejected) else values(event, field, type))
    ]


def rows_of(table, field, type="key"):
    """As `expected`, from a table."""
    table, _ = table.of([field])
    kept = table.accepted.copy()
    for rows in table.rejected.values():
        kept[rows] = True
    kept &= ~table.itemless().get(MISSING.reason, np.False_)
    found = column(table, field, type, rejected_are_blank=False)
    return [(int(table.offsets[row]), _loaded(found[row], field)) for row in np.flatnonzero(kept)]


def decoded(messages, fields, cuts=(), /, **decoding):
    """The tables of batches that end at `cuts`."""
    decoder = Decoder(Decoding(**decoding), fields, timed=False)
    edges = sorted({0, *cuts, len(messages)})
    return [
        decoder.decode(Messages.of(messages[start:end], start)) for start, end in pairwise(edges)
    ]


def _loaded(value, field):
    """A whole item that is an object or a list comes as its text."""
    if parse_path(field).steps or (inner := reference.opened(value)) is None:
        return value
    return inner
