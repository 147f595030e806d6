"""The header and the blocks of an Avro container file, decompressed a piece at a time."""

import bz2
import io
import lzma
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import IO

import pyarrow as pa

from consumers.decode.reasons import MAX_MESSAGE_BYTES

Read = Callable[[int], bytes]

_MAGIC_BYTES, _SYNC_BYTES, _CHECKSUM_BYTES = 4, 16, 4
_MAX_HELD = 2 * MAX_MESSAGE_BYTES  # of a block as it is stored; of a snappy block also unpacked


@dataclass(frozen=True)
class Block:
    count: int  # of records
    read: Read
    too_large: bool = False


class Container:
    """Raises ValueError for a file that is not as the specification says."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._exactly(_MAGIC_BYTES)
        metadata = dict(self._metadata())
        self._sync = self._exactly(_SYNC_BYTES)
        self.schema = metadata.get(b"avro.schema", b"")
        self._codec = metadata.get(b"avro.codec", b"null").decode(errors="replace")
        if self._codec not in _CODECS:
            raise ValueError(f'its codec "{self._codec}" is not one of {", ".join(_CODECS)}')

    def blocks(self) -> Iterator[Block]:
        while first := self._file.read(1):
            count, size = self._long(first), self._long()
            if size > _MAX_HELD:
                self._file.seek(size, io.SEEK_CUR)
            read = _CODECS[self._codec](self._exactly(size)) if size <= _MAX_HELD else None
            if self._exactly(_SYNC_BYTES) != self._sync:
                raise ValueError("a block is damaged: it does not end with the file's marker")
            yield Block(count, read or io.BytesIO().read, too_large=read is None)

    def _metadata(self) -> Iterator[tuple[bytes, bytes]]:
        while count := self._long():
            if count < 0:  # then their size in bytes follows
                self._long()
            for _ in range(abs(count)):
                yield self._exactly(self._long()), self._exactly(self._long())

    def _long(self, first: bytes = b"") -> int:
        zigzag = _varint(lambda: self._exactly(1), first)
        return zigzag >> 1 ^ -(zigzag & 1)

    def _exactly(self, size: int) -> bytes:
        if not 0 <= size <= _MAX_HELD or len(data := self._file.read(size)) < size:
            raise ValueError("it is damaged or cut short")
        return data


def _varint(next_byte: Callable[[], bytes], first: bytes = b"") -> int:
    number = 0
    for shift in range(0, 64, 7):
        char, first = int.from_bytes(first or next_byte()), b""
        number |= (char & 0x7F) << shift
        if char < 0x80:
            return number
    raise ValueError("it is damaged")


def _deflate(stored: bytes) -> Read:
    inflater = zlib.decompressobj(-zlib.MAX_WBITS)
    unread = [stored]

    def read(size: int) -> bytes:
        return inflater.decompress(unread.pop() if unread else inflater.unconsumed_tail, size)

    return read


def _snappy(stored: bytes) -> Read | None:
    """It can only be unpacked whole. It starts with its size, and ends with a checksum."""
    head = io.BytesIO(stored)
    if (size := _varint(lambda: head.read(1))) > _MAX_HELD:
        return None
    data = pa.decompress(stored[:-_CHECKSUM_BYTES], size, "snappy", asbytes=True)
    if zlib.crc32(data) != int.from_bytes(stored[-_CHECKSUM_BYTES:]):
        raise ValueError("a block is damaged: its checksum is wrong")
    return io.BytesIO(data).read


_CODECS: dict[str, Callable[[bytes], Read | None]] = {
    "null": lambda stored: io.BytesIO(stored).read,
    "deflate": _deflate,
    "snappy": _snappy,
    "zstandard": lambda stored: pa.CompressedInputStream(pa.BufferReader(stored), "zstd").read,
    "bzip2": lambda stored: bz2.BZ2File(io.BytesIO(stored)).read,
    "xz": lambda stored: lzma.LZMAFile(io.BytesIO(stored)).read,  # noqa: SIM115
}
