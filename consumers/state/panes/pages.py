"""Parts as pages: compressed, cut to a size that Redis takes at once, and named by content."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import pyarrow as pa

from synopses import DamagedError, serial
from synopses.serial import Part, require

NAME_BYTES = 12
MAX_PAGE_BYTES = 2**20

_CODEC = pa.Codec("zstd", compression_level=1)
_CONTINUED = bytes(8)
_BEST_RATIO = 2**16  # of any Zstandard frame


class Page(NamedTuple):
    name: bytes
    data: bytes


def page_name(page: bytes) -> bytes:
    return hashlib.sha256(page).digest()[:NAME_BYTES]


def split_names(*panes: bytes) -> list[bytes]:
    names = b"".join(panes)
    return [names[start : start + NAME_BYTES] for start in range(0, len(names), NAME_BYTES)]


def join_names(pages: Iterable[Page]) -> bytes:
    return b"".join(page.name for page in pages)


def write_pages(parts: Iterable[Part]) -> list[Page]:
    """The length of their MessagePack (8 bytes, little-endian), then its Zstandard frame.

    What does not fit goes on in further pages, each of which starts with a length of 0.
    """
    body = serial.encode(list(parts))
    frame, room = memoryview(_CODEC.compress(body, asbytes=True)), MAX_PAGE_BYTES - len(_CONTINUED)
    pages = [
        b"".join([_CONTINUED if at else len(body).to_bytes(8, "little"), frame[at : at + room]])
        for at in range(0, len(frame), room)
    ]
    return [Page(page_name(data), data) for data in pages]


def read_pages(pages: Sequence[Page]) -> Iterator[tuple[list[Any], list[Page]]]:
    """What each call of `write_pages` was given, and what it returned. Raises DamagedError."""
    runs: list[list[Page]] = []
    for page in pages:
        if not runs or not page.data.startswith(_CONTINUED):
            runs.append([])
        runs[-1].append(page)
    for run in runs:
        pieces = [memoryview(page.data)[8:] for page in run]
        frame = pieces[0] if len(pieces) == 1 else b"".join(pieces)
        length = int.from_bytes(run[0].data[:8], "little")
        require(length <= min(_BEST_RATIO * len(frame), 2**33), "a page of a possible length")
        try:
            body = _CODEC.decompress(frame, length, asbytes=True)
        except (OSError, pa.ArrowException) as error:
            raise DamagedError(f"damaged page: {error}") from None
        yield serial.decode(body, list[Any]), run
