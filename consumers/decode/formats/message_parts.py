"""The fields that Kafka carries beside a message's key and value."""

import numpy as np
import pyarrow as pa

from consumers.config.paths import Steps
from consumers.decode.cells import EPOCH_MS, INTEGER, TEXT, Cells
from consumers.decode.messages import Messages
from consumers.decode.values.utf8 import as_text


def read_part(messages: Messages, root: str, steps: Steps) -> Cells:
    """Absent if the messages do not come from Kafka."""
    if root == "$headers" and messages.headers is not None:
        return _header(messages, steps[0])
    if root == "$timestamp" and messages.timestamps is not None:
        cells = Cells.of_arrow(pa.array(messages.timestamps).cast(pa.large_string()), EPOCH_MS)
        return cells.tagged(cells.tags * (messages.timestamps >= 0))
    if root in ("$topic", "$partition") and messages.partition:
        topic, number = messages.partition
        one = (
            Cells.of_texts([topic], TEXT)
            if root == "$topic"
            else Cells.of_texts([str(number)], INTEGER)
        )
        return one[np.zeros(len(messages), np.int64)]
    return Cells.absent(len(messages))


def _header(messages: Messages, name: str) -> Cells:
    """Of several headers with one name, the last."""
    named = [dict(headers or ()) for headers in messages.headers or ()]
    cells = Cells.of_texts([headers.get(name) for headers in named])
    present = np.array([name in headers for headers in named], np.bool_)
    return as_text(cells.tagged(cells.tags * present))
