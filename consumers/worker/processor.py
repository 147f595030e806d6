"""From a partition's messages to its state: buffer, decode, forward, update."""

import time
from math import ceil

from consumers import clock
from consumers.config import StreamConfig
from consumers.decode import Decoder, Messages
from consumers.state.faults import FaultLog
from consumers.state.partition import PartitionState
from consumers.worker.log_check import landmark
from consumers.worker.metrics import Metrics
from consumers.worker.outbox import Outbox

_FEWEST_ROWS = 8000
_FEWEST_ROWS_WITH_SQL = 32_000  # each query has a fixed cost
_ROWS_A_SYNOPSIS = 100
_LONGEST_WAIT = 3.0  # seconds; keeps the metrics moving between rare checkpoints


class MessageBuffer:
    """Messages wait here until they are `enough` to outweigh the cost of calling each synopsis.

    Those of a slow topic wait for the checkpoint, before which nobody could see them anyway.
    """

    def __init__(self) -> None:
        self.enough = _FEWEST_ROWS
        self.rows = self.bytes = 0
        self._parts: list[Messages] = []
        self._since = 0.0

    @property
    def is_ready(self) -> bool:
        is_old = self.rows > 0 and time.monotonic() > self._since + _LONGEST_WAIT
        return is_old or self.rows >= self.enough

    def add(self, messages: Messages) -> None:
        if not self._parts:
            self._since = time.monotonic()
        self._parts.append(messages)
        self.rows += len(messages)
        self.bytes += messages.values.get_total_buffer_size()

    def take(self) -> list[Messages]:
        parts, self._parts, self.rows, self.bytes = self._parts, [], 0, 0
        return parts


class StreamProcessor:
    """Shared by the partitions of one stream."""

    def __init__(self, stream: StreamConfig, outbox: Outbox, metrics: Metrics) -> None:
        self.stream = stream
        self.decoder = Decoder(stream.keys, stream.paths, stream.timed)
        self.faults = FaultLog(stream)
        self._outbox = outbox
        self._metrics = metrics

    def process(self, state: PartitionState, buffer: MessageBuffer) -> None:
        """Empties the buffer. UnavailableError leaves the state whole, up to an earlier offset."""
        for messages in self.decoder.pieces(Messages.join(buffer.take())):
            events_a_message = self._process(state, messages) / len(messages)
        cells = sum(track.cells for track in state.tracks)
        fewest = _FEWEST_ROWS_WITH_SQL if self.decoder.has_expressions else _FEWEST_ROWS
        buffer.enough = ceil(max(fewest, _ROWS_A_SYNOPSIS * cells) / events_a_message)

    def _process(self, state: PartitionState, messages: Messages) -> int:
        """Returns how many rows they made."""
        head, metrics = state.head, self._metrics
        batch = state.batch(self.decoder.decode(messages), clock.now())
        fresh = batch.since(head.next_offset)
        self._outbox.send(self.stream, state.partition, fresh, messages)
        if messages.offsets[-1] >= head.next_offset:
            first = head.landmarks[0] if head.landmarks else landmark(messages, 0)
            head.landmarks = first, landmark(messages, len(messages) - 1)
            head.leader_epoch = None  # known only for the buffer's last message
        state.update(batch)

        self.faults.note(fresh, "topic {}, partition {}, offset".format(*state.partition))
        for reason, rows in batch.table.rejected.items():
            metrics.rejected(reason).inc(len(rows))
        metrics.messages().inc(len(messages))
        return len(batch.table)
