"""State as bytes: a version, MessagePack and a checksum. Never pickle.

Sealed bytes are `magic (4) | version (1) | body | CRC-32 of all before it (4, little-endian)`.
"""

import zlib
from collections.abc import Sequence
from typing import Any, TypeAlias, TypeVar

import msgspec
import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from synopses.errors import DamagedError, VersionError
from synopses.keys import Keys

FORMAT_VERSION = 2

# Integers must fit 64 bits, signed or unsigned. Arrays are stored flat and little-endian.
Part: TypeAlias = int | float | str | bytes | NDArray[Any] | Keys

T = TypeVar("T")
Scalar = TypeVar("Scalar", bound=np.generic)


def require(condition: object, expected: str) -> None:
    """Refuses loaded state unless `condition` holds."""
    if not condition:
        raise DamagedError(f"damaged state: expected {expected}")


def seal(magic: bytes, body: bytes) -> bytes:
    data = magic + bytes([FORMAT_VERSION]) + body
    return data + zlib.crc32(data).to_bytes(4, "little")


def unseal(magic: bytes, data: bytes) -> bytes:
    """The body. The checksum comes first, so that damage is never taken for a newer version."""
    require(len(data) >= 9 and data[:4] == magic, f"bytes that start with {magic.decode()}")
    require(zlib.crc32(data[:-4]) == int.from_bytes(data[-4:], "little"), "a matching checksum")
    if data[4] > FORMAT_VERSION:
        raise VersionError(
            f"format version {data[4]} was written by a newer release of kafka-synopses; "
            f"this one reads up to version {FORMAT_VERSION}"
        )
    return data[5:-4]


def _encode_part(part: object) -> object:
    if isinstance(part, np.ndarray):
        return part.tobytes()
    if isinstance(part, Keys):
        data, edges = part.packed()
        return data.tobytes(), (edges[1:] - edges[:-1]).astype(np.uint32).tobytes()
    if isinstance(part, np.generic):
        return part.item()
    raise TypeError(f"{type(part).__name__} cannot be part of a stored state")


encode = msgspec.msgpack.Encoder(enc_hook=_encode_part).encode


def decode(body: bytes, shape: type[T]) -> T:
    try:
        return msgspec.msgpack.decode(body, type=shape)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise DamagedError(f"damaged state: {error}") from None


class Parts:
    """Hands back saved parts in order, each checked for its type. Raises DamagedError."""

    def __init__(self, parts: Sequence[Any]) -> None:
        self._parts = list(reversed(parts))

    def skip(self, mark: int) -> bool:
        """Whether the next part is this number, which is then passed over."""
        found = bool(self._parts) and type(self._parts[-1]) is int and self._parts[-1] == mark
        if found:
            self._parts.pop()
        return found

    def _next(self, expected: type[T]) -> T:
        part = self._parts.pop() if self._parts else None
        if type(part) is not expected:
            raise DamagedError(f"damaged state: expected a part of type {expected.__name__}")
        return part

    def integer(self, least: int = 0, most: int = 2**63 - 1) -> int:
        value = self._next(int)
        if not least <= value <= most:
            raise DamagedError(f"damaged state: expected an integer from {least} to {most}")
        return value

    def number(self) -> float:
        return self._next(float)

    def text(self) -> str:
        return self._next(str)

    def blob(self) -> bytes:
        return self._next(bytes)

    def array(self, dtype: type[Scalar], size: int | None = None) -> NDArray[Scalar]:
        """A flat, writable array; of exactly `size` items if that is given."""
        try:
            array = np.frombuffer(self.blob(), dtype).copy()
        except ValueError:
            raise DamagedError(f"damaged state: expected an array of {dtype.__name__}") from None
        require(size is None or len(array) == size, "an array of another length")
        return array

    def keys(self) -> Keys:
        pair = Parts(self._next(list))
        data, lengths = pair.array(np.uint8), pair.array(np.uint32)
        edges = np.zeros(len(lengths) + 1, np.int64)
        edges[1:] = lengths
        np.add.accumulate(edges, out=edges)
        require(edges[-1] == len(data), "key lengths that add up")
        keys = Keys.between(data, edges)
        if not data.tobytes().isascii():
            try:
                keys.to_arrow().validate(full=True)
            except pa.ArrowInvalid:
                raise DamagedError("damaged state: expected keys in UTF-8") from None
        return keys

    def finish(self) -> None:
        require(not self._parts, "no further parts")
