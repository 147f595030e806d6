"""Where partitions end, from leaders that are proved to be leaders."""

import random
from collections.abc import Collection
from dataclasses import dataclass

from consumers import clock
from consumers.config import Config
from consumers.errors import UnavailableError
from consumers.kafka import clients
from consumers.kafka.cluster import Cluster
from consumers.kafka.raw_admin import RawAdmin, View
from consumers.state.checkpoint import Partition


@dataclass(frozen=True)
class LogEnd:
    """All that the partition held at `time` lies before `offset`."""

    time: int
    offset: int
    leader_epoch: int | None
    topic_id: str | None

    def is_of(self, topic_id: str | None) -> bool:
        """False only if it is known to be another topic's."""
        return not (self.topic_id and topic_id) or self.topic_id == topic_id


class Leaders:
    """A leader that was replaced, and has not heard of it, still answers with its old end.

    Its successor is one of its in-sync replicas, and knows. So an end counts only if all of those
    name the same leader, and if no later leader epoch has been seen. For any thread.
    """

    def __init__(self, config: Config, cluster: Cluster) -> None:
        self._admin = RawAdmin(clients.admin_properties(config))
        self._cluster = cluster
        self._replicas: list[int] = []  # those that answered last time
        self._epochs: dict[tuple[Partition, str], int] = {}  # the latest seen, by topic id

    def ends(
        self, partitions: Collection[Partition], committed: bool = False
    ) -> dict[Partition, LogEnd]:
        """Leaves out those for which there is no proof. `committed` stops at open transactions."""
        time = clock.now()
        agreed = self._agreed(partitions)
        ends = {}
        for partition, (offset, epoch) in self._admin.end_offsets(agreed, committed).items():
            topic_id = agreed[partition].topic_id
            if topic_id and epoch is not None:  # without an id, a lower one may be a new topic's
                if epoch < self._epochs.get((partition, topic_id), 0):
                    continue
                self._epochs[partition, topic_id] = epoch
            ends[partition] = LogEnd(time, offset, epoch, topic_id)
        return ends

    def end(self, partition: Partition, committed: bool = False) -> LogEnd:
        """Raises UnavailableError."""
        if end := self.ends([partition], committed).get(partition):
            return end
        raise UnavailableError(f"{partition} has no leader that all its in-sync replicas confirm")

    def _agreed(self, partitions: Collection[Partition]) -> View:
        # A different broker each time, so that one which is cut off cannot keep us to itself.
        first = random.choice(self._replicas or self._cluster.brokers)
        views = self._admin.views([first], partitions)
        claims = views.get(first, {})
        replicas = {broker for each in claims.values() for broker in each.in_sync}
        views |= self._admin.views(replicas - {first}, partitions)
        others = [broker for broker in self._replicas if broker != first]
        self._replicas = [broker for broker in replicas if broker in views] or others
        return {
            partition: claim
            for partition, claim in claims.items()
            if all(
                (seen := views.get(broker, {}).get(partition))
                and (seen.topic_id, seen.leader) == (claim.topic_id, claim.leader)
                and seen.in_sync <= claim.in_sync
                for broker in claim.in_sync
            )
        }

    def close(self) -> None:
        self._admin.close()
