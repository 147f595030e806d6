"""A pipeline's keys in Redis.

| key                          | type       | holds                                        |
|------------------------------|------------|----------------------------------------------|
| `NAME:{TOPIC:PARTITION}`     | hash       | `owner`, `sequence`, `head`, and the pages   |
| `NAME:history:{TRACK}`       | hash       | the same fields, for a synopsis's history    |
| `NAME:history:{TRACK}:turn`  | string     | for seconds, that a worker is writing it     |
| `NAME:through`               | hash       | each partition's latest `Progress`           |
| `NAME:topics`                | sorted set | each topic, scored with its partition count  |
| `NAME:retired`               | string     | those partitions that Kafka no longer has    |
| `NAME:starts`                | hash       | the end offsets that `start: latest` meant   |
| `NAME:reset`                 | string     | for a day, a mark of the latest whole reset  |
"""

import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any, Self, TypeVar

import msgspec
from redis import RedisCluster, exceptions

from consumers.config import Config
from consumers.errors import UserError
from consumers.logs import log
from consumers.state.checkpoint import Head, Partition, Progress
from consumers.store.connect import Url, WrongTypeError, connect, explained
from consumers.store.embedded import Embedded
from synopses import DamagedError, VersionError

OWNER, SEQUENCE, HEAD = b"owner", b"sequence", b"head"

_RESET_MARK_SECONDS = 86_400
_WRITE_NOTHING = "#!lua flags=allow-oom\nredis.call('HDEL', KEYS[1], '')"
_FIELDS_A_REQUEST = 1000

T = TypeVar("T")
EndOffsets = dict[str, list[int]]  # by topic and partition


def read_head(partition: Partition, data: bytes | None) -> Head | None:
    """Raises DamagedError, or UserError for a head that must not be written over."""
    try:
        return None if data is None else Head.from_bytes(data)
    except VersionError as error:
        raise UserError(f"the checkpoint of {partition} is left as it is: {error}") from None


def _slices(fields: Sequence[T]) -> Iterator[Sequence[T]]:
    starts = range(0, len(fields), _FIELDS_A_REQUEST)
    return (fields[start : start + _FIELDS_A_REQUEST] for start in starts)


class Store:
    """Every method may raise UnavailableError."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self._name = config.name
        self._place = Url.parse(config.redis) if config.redis else Embedded(config.data_dir)
        self._embedded = self._place if isinstance(self._place, Embedded) else None
        self.address = str(self._place if config.redis else config.data_dir)
        self.group = config.kafka.get("group.id", config.name)
        if self._embedded:  # in one group, each such store would get only some of the partitions
            self.group += f"-{self._embedded.id}"

    @cached_property
    def _client(self) -> Any:
        return connect(self._place) if isinstance(self._place, Url) else self._place.connect()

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

    def history_key(self, track_id: str) -> str:
        return f"{self._name}:history:{{{track_id}}}"

    def head(self, partition: Partition) -> Head | None:
        """None if it is missing or damaged. Raises UserError if a newer release wrote it."""
        with suppress(WrongTypeError, DamagedError), self.redis() as client:
            return read_head(partition, client.hget(self.key(partition), HEAD))
        return None

    def check(self, writing: bool = False) -> list[str]:
        """Fails if Redis cannot serve us. Returns the settings that put checkpoints at risk."""
        servers: list[dict[str, Any]] = []
        with self.redis() as client:
            client.type(f"{self._name}:topics")
            if writing:
                client.eval(_WRITE_NOTHING, 1, f"{self._name}:nothing")
            with suppress(exceptions.NoPermissionError):
                is_cluster = isinstance(client, RedisCluster)
                nodes = client.get_primaries() if is_cluster else ()
                servers = [client.info(target_nodes=node) for node in nodes] or [client.info()]
        risks = set()
        for server in servers:
            if int(str(version := server["redis_version"]).split(".")[0]) < 7:
                raise UserError(f"Redis at {self.address} is version {version}; 7 is the least")
            if server.get("cluster_enabled") and not is_cluster:
                way_out = "start the URL with redis+cluster://"
                raise UserError(f"Redis at {self.address} is part of a Cluster; {way_out}")
            if (policy := server.get("maxmemory_policy", "")).startswith("allkeys"):
                risks.add(f"maxmemory-policy is {policy}, which evicts checkpoints; set noeviction")
            if server.get("aof_enabled") == 0:
                risks.add("appendonly is off, so a restart loses checkpoints; set appendonly yes")
        return sorted(risks)

    def partitions(self) -> list[Partition]:
        """Every partition of every topic that a worker has seen."""
        return Partition.all(self._partition_counts())

    def _partition_counts(self) -> dict[str, int]:
        with self.redis() as client:
            scored = client.zrange(f"{self._name}:topics", 0, -1, withscores=True)
        return {topic.decode(): int(count) for topic, count in scored}

    def announce(self, counts: Mapping[str, int]) -> None:
        """Tells readers how many partitions make a whole answer. Writes only what is news."""
        try:
            known = self._partition_counts()
        except WrongTypeError:
            self._discard("topics")
            known = {}
        if news := {topic: count for topic, count in counts.items() if count > known.get(topic, 0)}:
            with self.redis() as client:
                client.zadd(f"{self._name}:topics", news, gt=True)

    def heartbeat(self, progress: Mapping[Partition, Progress]) -> None:
        """One write in which a worker shows that it is alive, and how far it has caught up."""
        fields = {str(key): msgspec.msgpack.encode(each) for key, each in progress.items()}
        try:
            with self.redis() as client:
                for some in _slices(list(fields)):
                    client.hset(f"{self._name}:through", mapping={key: fields[key] for key in some})
        except WrongTypeError:
            self._discard("through")

    def progress(self, partitions: Sequence[Partition]) -> dict[Partition, Progress]:
        """The latest heartbeat of each partition that has a readable one."""
        found = {}
        with suppress(WrongTypeError), self.redis() as client:
            for some in _slices(partitions):
                values = client.hmget(f"{self._name}:through", *map(str, some))
                for partition, value in zip(some, values, strict=True):
                    with suppress(msgspec.DecodeError):
                        found[partition] = msgspec.msgpack.decode(value or b"", type=Progress)
        return found

    def retired(self) -> frozenset[Partition]:
        with suppress(WrongTypeError, msgspec.DecodeError), self.redis() as client:
            listed = client.get(f"{self._name}:retired") or b"[]"
            return msgspec.json.decode(listed, type=frozenset[Partition])
        return frozenset()

    def retire(self, partitions: frozenset[Partition]) -> None:
        """Their state still counts, but readers expect no more of them."""
        if partitions != self.retired():
            with self.redis() as client:
                client.set(f"{self._name}:retired", msgspec.json.encode(sorted(partitions)))

    def starts(self, source: str, find: Callable[[str], EndOffsets]) -> EndOffsets:
        """Where a topic or pattern ended when the first worker looked."""
        try:
            return self._starts(source, find)
        except (WrongTypeError, msgspec.DecodeError):
            self._discard("starts")
            return self._starts(source, find)

    def _starts(self, source: str, find: Callable[[str], EndOffsets]) -> EndOffsets:
        key = f"{self._name}:starts"
        with self.redis() as client:
            if client.hget(key, source) is None:
                client.hsetnx(key, source, msgspec.json.encode(find(source)))
            return msgspec.json.decode(client.hget(key, source) or b"{}", type=EndOffsets)

    def _discard(self, name: str) -> None:
        log.warning("the key %s:%s in Redis is damaged; writing it anew", self._name, name)
        with self.redis() as client:
            client.delete(f"{self._name}:{name}")

    def forget(self, with_starts: bool) -> None:
        """Tells readers to expect no partition until a worker announces it again."""
        with self.redis() as client:
            for name in ["topics", "retired", "through", *(["starts"] if with_starts else [])]:
                client.delete(f"{self._name}:{name}")
            client.set(f"{self._name}:reset", uuid.uuid4().hex, ex=_RESET_MARK_SECONDS)

    def last_reset(self) -> bytes | None:
        """Changes with each `forget`."""
        with suppress(WrongTypeError), self.redis() as client:
            mark: bytes | None = client.get(f"{self._name}:reset")
            return mark
        return None
