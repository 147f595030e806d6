"""Reads a range of a partition again, outside the consumer group."""

import time
from collections.abc import Collection, Iterator
from contextlib import closing

import numpy as np

from consumers.config import Config
from consumers.decode import Messages
from consumers.errors import UnavailableError, UserError
from consumers.kafka.fetcher import Fetcher
from consumers.state.checkpoint import Partition


def replay(
    config: Config,
    group: str,
    partition: Partition,
    offsets: range,
    parts: Collection[str],
    patience: int = 30,  # seconds
) -> Iterator[Messages]:
    """It never joins `group` or commits, so it needs no right on it."""
    with closing(Fetcher(config, group, parts)) as fetcher:
        fetcher.start(partition, offsets.start, None)
        position, heard_at = offsets.start, time.monotonic()
        while True:
            poll = fetcher.poll()
            for each in poll.records:
                position = int(each.messages.offsets[-1]) + 1
                if wanted := int(np.searchsorted(each.messages.offsets, offsets.stop)):
                    yield each.messages[:wanted]
                heard_at = time.monotonic()
            if position >= offsets.stop or poll.ends:
                return
            if poll.out_of_range:
                raise UserError(f"Kafka no longer holds {partition} from offset {position:,}")
            if cause := poll.unreadable.get(partition):
                raise UserError(f"Kafka cannot deliver {partition}: {cause}")
            if time.monotonic() - heard_at > patience:
                raise UnavailableError(f"Kafka has sent nothing of {partition} for {patience} s")
