"""A pipeline's keys in Redis.

| key                          | type       | holds                                        |
|------------------------------|------------|----------------------------------------------|
| `NAME:{TOPIC:PARTITION}`     | hash       | `owner`, `sequence`, `head`, and the pages   |
| `NAME:topics`                | sorted set | each topic, scored with its partition count  |
| `NAME:starts`                | hash       | the end offsets that `start: latest` meant   |
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any, Self

import msgspec
from redis import exceptions

from consumers.config import Config
from consumers.errors import UserError
from consumers.secrets import redact
from consumers.state.checkpoint import Partition
from consumers.store.connect import connect, explained
from consumers.store.embedded import Embedded

OWNER, SEQUENCE, HEAD = b"owner", b"sequence", b"head"

EndOffsets = dict[str, list[int]]  # by topic and partition


class Store:
    """Every method may raise UnavailableError."""

    def __init__(self, config: Config) -> None:
        self._name = config.name
        self._url = config.redis
        self._embedded = None if config.redis else Embedded(config.data_dir)
        self.address = redact(config.redis or str(config.data_dir))
        self.group = config.kafka.get("group.id", config.name)
        if self._embedded:  # in one group, each such store would get only some of the partitions
            self.group += f"-{self._embedded.id}"

    @cached_property
    def _client(self) -> Any:
        return self._embedded.connect() if self._embedded else connect(self._url or "")

    @contextmanager
    def redis(self) -> Iterator[Any]:
        with explained(self.address):
            yield self._client

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if "_client" in vars(self):
            self._client.close()
        if self._embedded:
            self._embedded.close()

    def key(self, partition: Partition) -> str:
        return f"{self._name}:{{{partition.topic}:{partition.number}}}"

    def head(self, partition: Partition) -> bytes | None:
        with self.redis() as client:
            data: bytes | None = client.hget(self.key(partition), HEAD)
        return data

    def check(self) -> list[str]:
        """Fails if Redis cannot serve us. Returns the settings that put checkpoints at risk."""
        info: dict[str, Any] = {}
        with self.redis() as client:
            client.exists(f"{self._name}:topics")
            with suppress(exceptions.NoPermissionError):
                info = client.info()
        servers = [info] if "redis_version" in info else list(info.values())  # a Cluster's nodes
        risks = set()
        for server in servers:
            if int(str(version := server["redis_version"]).split(".")[0]) < 7:
                raise UserError(f"Redis at {self.address} is version {version}; 7 is the least")
            if (policy := server.get("maxmemory_policy", "")).startswith("allkeys"):
                risks.add(f"maxmemory-policy is {policy}, which evicts checkpoints; set noeviction")
            if server.get("aof_enabled") == 0:
                risks.add("appendonly is off, so a restart loses checkpoints; set appendonly yes")
        return sorted(risks)

    def partitions(self) -> list[Partition]:
        """Every partition of every topic that a worker has seen."""
        counts = self._partition_counts().items()
        return sorted(
            Partition(topic, number) for topic, count in counts for number in range(count)
        )

    def _partition_counts(self) -> dict[str, int]:
        with self.redis() as client:
            scored = client.zrange(f"{self._name}:topics", 0, -1, withscores=True)
        return {topic.decode(): int(count) for topic, count in scored}

    def announce(self, counts: Mapping[str, int]) -> None:
        """Tells readers how many partitions make a whole answer. Writes only what is news."""
        known = self._partition_counts()
        if news := {topic: count for topic, count in counts.items() if count > known.get(topic, 0)}:
            with self.redis() as client:
                client.zadd(f"{self._name}:topics", news, gt=True)

    def starts(self, source: str, find: Callable[[str], EndOffsets]) -> EndOffsets:
        """Where a topic or pattern ended when the first worker looked."""
        key = f"{self._name}:starts"
        with self.redis() as client:
            if not client.hexists(key, source):
                client.hsetnx(key, source, msgspec.json.encode(find(source)))
            return msgspec.json.decode(client.hget(key, source) or b"{}", type=EndOffsets)
