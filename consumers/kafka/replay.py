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

_LONGEST_SILENCE = 30  # seconds


def replay(
    config: Config, group: str, partition: Partition, offsets: range, parts: Collection[str]
) -> Iterator[Messages]:
    """It never joins `group` or commits; the name is only for a broker that checks access."""
    with closing(Fetcher(config, group, parts)) as fetcher:
        fetcher.start(partition, offsets.start, None)
        position, heard_at = offsets.start, time.monotonic()
        while position < offsets.stop:
            poll = fetcher.poll()
            if poll.out_of_range:
                raise UserError(f"Kafka no longer holds {partition} from offset {position:,}")
            if cause := poll.unreadable.get(partition):
                raise UserError(f"Kafka cannot deliver {partition}: {cause}")
            if time.monotonic() - heard_at > _LONGEST_SILENCE and not poll.records:
                raise UnavailableError(f"Kafka has sent nothing of {partition} for half a minute")
            for run in poll.records:
                position = int(run.messages.offsets[-1]) + 1
                if wanted := int(np.searchsorted(run.messages.offsets, offsets.stop)):
                    yield run.messages[:wanted]
                heard_at = time.monotonic()
            if poll.ends:
                return
