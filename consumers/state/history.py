"""A synopsis's past, stored once for all partitions: a merged pane for each step of each tier."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from msgspec import Struct

from consumers.config import TrackConfig
from consumers.logs import log
from consumers.state.checkpoint import Mark, Partition, Segment, pages_of
from consumers.state.panes import Pane
from consumers.state.panes.pages import Page, page_name, split_names
from consumers.state.panes.stored import read_pane, write_pane
from synopses import serial

HISTORY_MAGIC = b"SYNT"

_STEPS_AN_INDEX = 128
_PANES_A_FETCH = 32
_KEY_BYTES = 8

Fetch = Callable[[Collection[bytes]], Mapping[bytes, bytes]]  # leaves out damaged pages
Offer = tuple[Segment, Mapping[bytes, bytes]]  # with its pages


class Entry(NamedTuple):
    """The names of a pane's pages, and their bytes."""

    names: bytes
    size: int


class HistoryHead(Struct, kw_only=True, omit_defaults=True):
    """An index page lists the pages of some panes, so that the head stays small."""

    marks: dict[str, Mark] = {}  # by partition
    oldest: tuple[int, ...] = ()  # the oldest step that each tier keeps
    indexes: dict[int, bytes] = {}
    damaged: tuple[tuple[int, int], ...] = ()  # spans of time that have lost a page

    def to_bytes(self) -> bytes:
        return serial.seal(HISTORY_MAGIC, serial.encode(self))

    @staticmethod
    def from_bytes(data: bytes) -> "HistoryHead":
        """Raises DamagedError or VersionError."""
        return serial.decode(serial.unseal(HISTORY_MAGIC, data), HistoryHead)


@dataclass(frozen=True, eq=False)
class History:
    """Never changed once made. Its pages are fetched when they are needed."""

    track: TrackConfig
    head: HistoryHead = field(default_factory=HistoryHead)
    fetch: Fetch = lambda names: {}
    problem: str | None = None  # why it is taken for empty
    is_newer: bool = False  # than this release can read

    @cached_property
    def _indexes(self) -> Mapping[bytes, bytes]:
        return self.fetch(self.head.indexes.values())

    @cached_property
    def panes(self) -> dict[int, Entry]:
        """By `TrackConfig.key`."""
        found = (serial.decode(page, dict[int, Entry]) for page in self._indexes.values())
        return {key: entry for index in found for key, entry in index.items()}

    @property
    def size(self) -> int:
        return sum(entry.size for entry in self.panes.values())

    @cached_property
    def damaged(self) -> tuple[tuple[int, int], ...]:
        """Also the spans whose index is found damaged now."""
        spans = list(self.head.damaged)
        for number, name in self.head.indexes.items():
            if name not in self._indexes:
                tier, block = self.track.place(number)
                steps = self.track.tiers[tier].steps
                first = block * _STEPS_AN_INDEX
                spans.append((steps.start(first), steps.start(first + _STEPS_AN_INDEX)))
        return tuple(spans)

    def mark(self, partition: Partition) -> Mark | None:
        return self.head.marks.get(str(partition))

    def pages(self, keys: Sequence[int]) -> Iterator[tuple[int, list[Page] | None]]:
        """Of each of these stored panes; None if one is damaged."""
        for start in range(0, len(keys), _PANES_A_FETCH):
            wanted = keys[start : start + _PANES_A_FETCH]
            some = {key: split_names(self.panes[key].names) for key in wanted}
            found = self.fetch([name for names in some.values() for name in names])
            for key, names in some.items():
                pages = [Page(name, found[name][_KEY_BYTES:]) for name in names if name in found]
                yield key, pages if len(pages) == len(names) else None


@dataclass(frozen=True)
class Change:
    head: HistoryHead
    listed: set[bytes]  # every page that it needs
    pages: dict[bytes, bytes]  # those that may be new


def absorb(history: History, offers: Mapping[Partition, Offer]) -> Change | None:
    """Merges into every tier the segments that start at their partition's mark."""
    taken = {key: offer for key, offer in offers.items() if starts_at(offer[0], history.mark(key))}
    if not taken:
        return None
    track, blank = history.track, Pane.of(history.track.synopsis)
    marks = {str(key): segment.mark for key, (segment, _) in taken.items()}
    oldest = newest_of([history.head.oldest, *(mark.track.oldest for mark in marks.values())])

    def is_kept(key: int) -> bool:
        tier, step = track.place(key)
        return step >= oldest[tier]

    incoming = {key: pane for key, pane in _by_tier(track, taken).items() if is_kept(key)}
    panes = {key: entry for key, entry in history.panes.items() if is_kept(key)}
    damaged, pages = list(history.damaged), dict[bytes, bytes]()

    def store(key: int, pane: Pane) -> None:
        pane = pane.capped(track.synopsis.max_groups)
        pane.trim_losses()
        # With its key in front, no two panes share a page.
        prefix = key.to_bytes(_KEY_BYTES, "little", signed=True)
        own = [(page_name(data), data) for data in (prefix + p.data for p in write_pane(pane))]
        pages.update(own)
        panes[key] = Entry(b"".join(name for name, _ in own), sum(len(data) for _, data in own))

    for key, stored in history.pages([key for key in incoming if key in panes]):
        if stored is None:
            log.error('a page of the history of "%s" is damaged', track.synopsis.name)
            damaged.append(track.span(key))
        pane = read_pane(blank, stored or ())
        pane.merge(incoming.pop(key))
        store(key, pane)
    for key, pane in incoming.items():
        store(key, pane)

    indexes = _indexes(track, panes)
    start = track.tiers[-1].steps.start(oldest[-1]) if oldest else 0
    head = HistoryHead(
        marks=history.head.marks | marks,
        oldest=oldest,
        indexes={number: page.name for number, page in indexes.items()},
        damaged=tuple(sorted({span for span in damaged if span[1] > start})),
    )
    listed = {*head.indexes.values(), *split_names(*(entry.names for entry in panes.values()))}
    return Change(head, listed, pages | dict(indexes.values()))


def starts_at(segment: Segment, mark: Mark | None) -> bool:
    return segment.after == (mark.position if mark else None)


def newest_of(oldest: Sequence[tuple[int, ...]]) -> tuple[int, ...]:
    """For each tier, the oldest step that all of these keep."""
    return tuple(map(max, zip(*filter(None, oldest), strict=True)))


def coarser(track: TrackConfig, key: int) -> int | None:
    """The pane of the next tier that this one lies in."""
    tier = track.place(key)[0] + 1
    if tier == len(track.tiers):
        return None
    return track.key(tier, track.tiers[tier].steps.at(track.span(key)[0]))


def _by_tier(track: TrackConfig, offers: Mapping[Partition, Offer]) -> dict[int, Pane]:
    panes, blank = dict[int, Pane](), Pane.of(track.synopsis)
    for _, (segment, pages) in sorted(offers.items(), key=lambda each: each[0]):
        for key, names in segment.steps.items():
            pane = read_pane(blank, pages_of(names, pages))
            if panes.setdefault(key, pane) is not pane:
                panes[key].merge(pane)
    for tier in range(len(track.tiers)):
        for key in sorted(key for key in panes if track.place(key)[0] == tier):
            if (parent := coarser(track, key)) is not None:
                panes[parent] = panes.get(parent) or blank.empty()
                panes[parent].merge(panes[key])
    return panes


def _indexes(track: TrackConfig, panes: Mapping[int, Entry]) -> dict[int, Page]:
    blocks: dict[int, dict[int, Entry]] = defaultdict(dict)
    for key in sorted(panes):
        tier, step = track.place(key)
        blocks[track.key(tier, step // _STEPS_AN_INDEX)][key] = panes[key]
    encoded = {number: serial.encode(block) for number, block in blocks.items()}
    return {number: Page(page_name(data), data) for number, data in encoded.items()}
