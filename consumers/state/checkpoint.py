"""A partition's state as stored: a small head that lists pages, and the pages.

A page holds a few groups of one step of one track, and is named by the hash of its bytes. So the
head says what changed and proves each page whole, and a page that did not change is never sent.
"""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import pyarrow as pa
from msgspec import Struct
from msgspec.structs import replace

from synopses import DamagedError, Synopsis, serial

HEAD_MAGIC = b"SYNH"
NAME_BYTES = 12

_CODEC = pa.Codec("zstd", compression_level=1)

Group = tuple[str, ...] | None  # the values of `by`; None is the overflow group


class Partition(NamedTuple):
    topic: str
    number: int

    def __str__(self) -> str:
        return f"{self.topic}[{self.number}]"

    @classmethod
    def all(cls, counts: Mapping[str, int]) -> list["Partition"]:
        """In order, from the number of partitions of each topic."""
        return [cls(topic, number) for topic in sorted(counts) for number in range(counts[topic])]


class TrackHead(Struct, kw_only=True, omit_defaults=True):
    """Times are epoch milliseconds."""

    first_offset: int
    next_offset: int
    steps: dict[int, bytes] = {}  # the names of each step's pages, end to end
    oldest_step: int | None = None  # earlier ones have expired
    skipped: dict[str, int] = {}  # events by reason
    since: int | None = None  # None if it has counted from the partition's first message
    awaits_first: bool = False  # `since` is when it was added, until its first message comes
    gap: int = 0  # offsets that Kafka deleted before they were read
    gap_from: int | None = None  # all that Kafka held at this time was read before the first gap
    gap_until: int | None = None  # when the latest gap was found: no lost event is later
    failure: str | None = None

    def with_gap(self, size: int, through: int | None, now: int) -> "TrackHead":
        """After messages were lost that came later than `through`. `size` is 0 if not known."""
        start = through if self.gap_until is None else self.gap_from
        return replace(self, gap=self.gap + size, gap_from=start, gap_until=now)

    def page_names(self) -> Iterator[bytes]:
        return (name for names in self.steps.values() for name in split_names(names))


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

    def page_names(self) -> set[bytes]:
        return {name for track in self.tracks.values() for name in track.page_names()}

    def to_bytes(self) -> bytes:
        return serial.seal(HEAD_MAGIC, serial.encode(self))

    @staticmethod
    def from_bytes(data: bytes) -> "Head":
        """Raises DamagedError or VersionError."""
        return serial.decode(serial.unseal(HEAD_MAGIC, data), Head)


class Progress(Struct, array_like=True, frozen=True):
    """A worker's word that all which Kafka held at the time `through` lay before this offset."""

    generation: int
    next_offset: int
    through: int


@dataclass(frozen=True)
class Checkpoint:
    """Never changed once made. Every page here matches its name."""

    head: Head
    pages: dict[bytes, bytes]

    def damaged_tracks(self) -> set[str]:
        return {
            track_id
            for track_id, track in self.head.tracks.items()
            if not all(name in self.pages for name in track.page_names())
        }


def split_names(names: bytes) -> list[bytes]:
    return [names[start : start + NAME_BYTES] for start in range(0, len(names), NAME_BYTES)]


def page_name(page: bytes) -> bytes:
    return hashlib.sha256(page).digest()[:NAME_BYTES]


def write_page(cells: list[tuple[Group, Synopsis]]) -> bytes:
    """The length of the MessagePack (8 bytes, little-endian), then its Zstandard frame."""
    body = serial.encode([(group, synopsis.state()) for group, synopsis in cells])
    return len(body).to_bytes(8, "little") + bytes(_CODEC.compress(body, asbytes=True))


def read_page(page: bytes, prototype: Synopsis) -> list[tuple[Group, Synopsis]]:
    try:
        body = _CODEC.decompress(page[8:], int.from_bytes(page[:8], "little"), asbytes=True)
    except (OSError, pa.ArrowException) as error:
        raise DamagedError(f"damaged page: {error}") from None
    cells = serial.decode(body, list[tuple[Group, list[Any]]])
    return [(group, prototype.restore(state)) for group, state in cells]
