"""A file's content, whatever it was compressed or encoded with."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from consumers.errors import UserError

BLOCK_BYTES = 4 * 2**20
HEAD_BYTES = 2**18

_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
    rb"\x28\xb5\x2f\xfd": lambda file: pa.CompressedInputStream(file, "zstd"),
    rb"\x04\x22\x4d\x18": lambda file: pa.CompressedInputStream(file, "lz4"),
}
_MAX_LAYERS = 3
# Without a byte-order mark, the zero bytes of the first characters tell.
_WIDE_ENCODINGS = {
    rb"\xff\xfe\0\0|\0\0\xfe\xff": "utf-32",
    rb"\xff\xfe|\xfe\xff": "utf-16",
    rb"([^\0]\0){2}": "utf-16-le",
    rb"(\0[^\0]){2}": "utf-16-be",
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, pa.ArrowException)


@dataclass(frozen=True)
class Content:
    name: str  # of the innermost file
    file: IO[bytes]
    head: bytes  # its first bytes, which `file` has yet to give
    cleanup: ExitStack

    def seekable(self) -> IO[bytes]:
        """The file, or a temporary copy if it is a pipe or compressed."""
        if self.file.seekable():
            return self.file
        copy = self.cleanup.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        shutil.copyfileobj(self.file, copy)
        copy.seek(0)
        return copy

    def text(self, encoding: str | None) -> Iterator[bytes]:
        """Blocks of UTF-8, without a byte-order mark, in which a line feed ends a line."""
        blocks = iter(lambda: self.file.read(BLOCK_BYTES), b"")
        wide = (name for mark, name in _WIDE_ENCODINGS.items() if re.match(mark, self.head))
        encoding = next(wide, None if self.head.startswith(codecs.BOM_UTF8) else encoding)
        if encoding and codecs.lookup(encoding).name not in ("utf-8", "utf-8-sig"):
            blocks = (text.encode() for text in codecs.iterdecode(blocks, encoding))
        try:
            # A log that was truncated while it was open starts with a hole of zeros.
            first = next(filter(None, (block.lstrip(b"\0") for block in blocks)), b"")
            first = first.removeprefix(codecs.BOM_UTF8)
            ending = b"\r" if b"\n" not in first and b"\r" in first else b"\n"
            yield first.replace(ending, b"\n")
            yield from (block.replace(ending, b"\n") for block in blocks)
        except UnicodeError as error:
            raise UserError(f"it is not {encoding} throughout ({error})") from None


class _Tap(io.RawIOBase):
    """Reports what is read from a file."""

    def __init__(self, file: Any, report: Callable[[int], None], seekable: bool) -> None:
        self._file, self._report, self._seekable = file, report, seekable

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return self._seekable

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return int(self._file.seek(offset, whence))

    def readinto(self, buffer: Any) -> int:
        data = self._file.read(len(buffer))
        buffer[: len(data)] = data
        self._report(len(data))
        return len(data)


@contextmanager
def open_content(path: str, progress: Callable[[int], None]) -> Iterator[Content]:
    """Whatever goes wrong with the file, now or while it is read, becomes a UserError."""
    name = "standard input" if path == "-" else path
    try:
        with ExitStack() as cleanup:
            file = sys.stdin.buffer if path == "-" else cleanup.enter_context(Path(path).open("rb"))
            content = _peek(path, _Tap(file, progress, file.seekable()), cleanup)
            for _ in range(_MAX_LAYERS):
                content = _unpack(content)
            if content.head[257:262] == b"ustar":
                raise UserError("it is a tar archive; unpack it first")
            yield content
    except UserError as error:
        raise type(error)(f"{name}: {error}") from None
    except _DAMAGE as error:
        cause = getattr(error, "strerror", None) or f"it is damaged or cut short ({error})"
        raise UserError(f"cannot read {name}: {cause}") from None


def _peek(name: str, tap: _Tap, cleanup: ExitStack) -> Content:
    file = io.BufferedReader(tap, HEAD_BYTES)
    return Content(name, file, file.peek(), cleanup)


def _unpack(content: Content) -> Content:
    if content.head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        name, inner = _only_member(zipfile.ZipFile(content.seekable()))
    elif marks := [mark for mark in _DECOMPRESSORS if re.match(mark, content.head)]:
        name = re.sub(r"(?i)\.(gz|gzip|bz2|xz|zst|zstd|lz4)$", "", content.name)
        inner = _DECOMPRESSORS[marks[0]](content.file)
    else:
        return content
    return _peek(name, _Tap(inner, lambda size: None, seekable=False), content.cleanup)


def _only_member(archive: zipfile.ZipFile) -> tuple[str, IO[bytes]]:
    names = [name for name in archive.namelist() if not re.search(r"/$|__MACOSX|\.DS_Store", name)]
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise UserError("it is a spreadsheet or a document; save it as CSV")
    if len(names) != 1:
        raise UserError(f"the archive holds {len(names)} files; unpack the one to read")
    try:
        return names[0], archive.open(names[0])
    except RuntimeError as error:  # a password, or an unknown method
        raise UserError(f"cannot unpack {names[0]}: {error}") from None
