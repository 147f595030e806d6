"""Files as tables."""

import sys
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from pathlib import Path

from consumers.decode.decoder import Decoder
from consumers.decode.messages import Messages
from consumers.decode.table import Table
from consumers.errors import UserError


def read_file(path: str, decoder: Decoder, progress: Callable[[int], None]) -> Iterator[Table]:
    """The lines of a JSON Lines file. `progress` gets the bytes read since its last call."""
    try:
        with nullcontext(sys.stdin.buffer) if path == "-" else Path(path).open("rb") as file:
            first = 1
            while lines := file.readlines(2**22):
                progress(sum(map(len, lines)))
                yield decoder.decode(Messages.of(lines, first), "")
                first += len(lines)
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}") from None
