"""A partition's state as stored: a small head that lists pages, and the pages.

A page holds some groups of one pane of one track, and is named by the hash of its bytes. So the
head says what changed and proves each page whole, and a page that did not change is never sent.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from consumers.state.future import Future
from consumers.state.panes.pages import Page, split_names
from synopses import serial

HEAD_MAGIC = b"SYNH"


class Partition(NamedTuple):
    topic: str
    number: int

    def __str__(self) -> str:
        return f"{self.topic}[{self.number}]"

    @classmethod
    def all(cls, counts: Mapping[str, int]) -> list["Partition"]:
        """In order, from the number of partitions of each topic."""
        return [cls(topic, number) for topic in sorted(counts) for number in range(counts[topic])]


class Position(NamedTuple):
    """A place in a partition's log that never goes back, though offsets may."""

    generation: int
    offset: int


class TrackHead(Struct, kw_only=True, omit_defaults=True):
    """Times are epoch milliseconds."""

    first_offset: int
    next_offset: int
    steps: dict[int, bytes] = {}  # by `TrackConfig.key`, the names of a pane's pages, end to end
    oldest_step: int | None = None  # earlier ones have expired
    finer_oldest: tuple[int, ...] = ()  # the same for each tier before the coarsest
    newest: int | None = None  # the latest usable time of an event
    lateness: int = 0  # the most that an event was older than one before it
    taken: int = 0  # events that went into a pane
    unplaced: int = 0  # events that were skipped for their time
    future: tuple[Future, ...] = ()
    skipped: dict[str, int] = {}  # events by reason
    since: int | None = None  # None if it has counted from the partition's first message
    awaits_first: bool = False  # `since` is when it was added, until its first message comes
    gap: int = 0  # offsets that Kafka deleted before they were read
    gap_from: int | None = None  # no lost event is earlier; None if that is not known
    gap_until: int | None = None  # when the latest gap was found: no lost event is later
    failure: str | None = None
    # Of a history's track: `steps` hold the events after this position (None: all of them), and
    # `sealed` the ones before it that the history may not have yet.
    after: Position | None = None
    sealed: "Segment | None" = None

    @property
    def oldest(self) -> tuple[int, ...]:
        return () if self.oldest_step is None else (*self.finer_oldest, self.oldest_step)

    def with_gap(self, size: int, through: int | None, now: int) -> "TrackHead":
        """After messages were lost that came later than `through`. `size` is 0 if not known."""
        start = None
        if through is not None and self.newest is not None:  # they may be as late as any other
            start = min(through, self.newest) - self.lateness
        if self.gap_until is not None:
            start = None if start is None or self.gap_from is None else min(start, self.gap_from)
        return replace(self, gap=self.gap + size, gap_from=start, gap_until=now)

    def panes(self) -> list[bytes]:
        return [*self.steps.values(), *(self.sealed.steps.values() if self.sealed else ())]

    def page_names(self) -> list[bytes]:
        return split_names(*self.panes())


class Mark(Struct, kw_only=True, omit_defaults=True):
    """How far a history holds a partition, and all that it takes to go on from there."""

    track: TrackHead  # without panes
    topic_id: str | None = None
    generation: int = 0
    generation_start: int = 0
    landmarks: tuple[tuple[int, int], ...] = ()  # as in `Head`

    @property
    def position(self) -> Position:
        return Position(self.generation, self.track.next_offset)


class Segment(Struct, kw_only=True):
    """The panes of all events after one position and up to a mark. It never changes."""

    after: Position | None
    mark: Mark
    steps: dict[int, bytes]


class Increment(Struct, array_like=True, frozen=True):
    """The pane `after` is `before` merged with those `added`. Each is given by its pages' names."""

    before: bytes
    added: tuple[bytes, ...]
    after: bytes


class Origin(NamedTuple):
    """What a pane once was, and what has been added since."""

    names: bytes
    added: tuple[bytes, ...]


class Head(Struct, kw_only=True, omit_defaults=True):
    first_offset: int  # where the pipeline began to read
    next_offset: int
    read: int = 0
    rejected: dict[str, int] = {}
    tracks: dict[str, TrackHead] = {}  # also those that this config does not know
    gap: int = 0
    topic_id: str | None = None
    recreated: int = 0  # how often the topic was deleted and made anew
    lost_at: int | None = None  # when stored state was last found missing or damaged
    lost_until: int = 0  # after that, the offset at which it is whole again
    saved_at: int = 0
    end_offset: int = 0  # of the partition, when this was saved
    leader_epoch: int | None = None  # of the message before `next_offset`
    landmarks: tuple[tuple[int, int], ...] = ()  # offset and checksum of the first and last read
    generation: int = 0  # how often the offsets went back, as the log was cut or replaced
    generation_start: int = 0  # the offset that they last went back to
    through: int | None = None  # all that Kafka held at this time has been read
    newest_stamp: int | None = None  # the latest timestamp that Kafka gave a message
    increments: dict[str, tuple[Increment, ...]] = {}  # by track, oldest first; only for readers

    def page_names(self) -> set[bytes]:
        panes = [names for track in self.tracks.values() for names in track.panes()]
        return set(split_names(*panes, *self.added()))

    def added(self) -> set[bytes]:
        return {names for some in self.increments.values() for each in some for names in each.added}

    def origins(self, track_id: str, names: bytes) -> Iterator[Origin]:
        """Of a pane: itself, and then ever earlier ones."""
        yield (origin := Origin(names, ()))
        for each in reversed(self.increments.get(track_id, ())):
            if each.after == origin.names:
                yield (origin := Origin(each.before, (*each.added, *origin.added)))

    def to_bytes(self) -> bytes:
        return serial.seal(HEAD_MAGIC, serial.encode(self))

    @staticmethod
    def from_bytes(data: bytes) -> "Head":
        """Raises DamagedError or VersionError."""
        head = serial.decode(serial.unseal(HEAD_MAGIC, data), Head)
        return _from_version_1(head) if data[len(HEAD_MAGIC)] == 1 else head


class Progress(Struct, array_like=True, frozen=True):
    """A worker's word that all which Kafka held at the time `through` lay before this offset."""

    generation: int
    next_offset: int
    through: int


Layers = dict[tuple[str, bytes], tuple[bytes, ...]]  # by track and pane: those that add up to it


@dataclass(frozen=True)
class Checkpoint:
    """Never changed once made. Every page here matches its name.

    A reader that follows increments holds the pages of a pane's `layers` in place of its own.
    """

    head: Head
    pages: dict[bytes, bytes]
    layers: Layers = field(default_factory=dict)

    def layers_of(self, track_id: str, names: bytes) -> tuple[bytes, ...]:
        return self.layers.get((track_id, names), (names,))

    def damaged_tracks(self) -> set[str]:
        return {
            track_id
            for track_id, track in self.head.tracks.items()
            if not all(name in self.pages for name in track.page_names())
        }


def pages_of(names: bytes, pages: Mapping[bytes, bytes]) -> list[Page]:
    return [Page(name, pages[name]) for name in split_names(names)]


def _from_version_1(head: Head) -> Head:
    """Infers what it did not store."""
    accepted = head.read - sum(head.rejected.values())
    for track in head.tracks.values():
        seen = min(accepted, track.next_offset - track.first_offset)
        track.taken = max(seen - sum(track.skipped.values()), len(track.steps))
    return replace(head, through=head.saved_at if head.end_offset <= head.next_offset else None)
