"""Reads a pipeline's checkpoints, fetching only the pages that it does not have yet."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from consumers.answers.coverage import Snapshot
from consumers.errors import UnavailableError
from consumers.state.checkpoint import Checkpoint, Head, Partition, page_name
from consumers.store.connect import WrongTypeError
from consumers.store.store import HEAD, OWNER, SEQUENCE, Store
from synopses import SynopsisError

NO_CHECKPOINT = "it has no checkpoint"

_ATTEMPTS = 20


@dataclass(frozen=True)
class Stored:
    """What Redis holds for one partition: a checkpoint that is whole, or the reason for none."""

    version: tuple[bytes | None, bytes | None] = (None, None)  # owner and sequence number
    checkpoint: Checkpoint | None = None
    problem: str = ""

    @property
    def owner(self) -> str | None:
        """The host and process id of whoever claimed it last."""
        token = self.version[0]
        return ":".join(token.decode(errors="replace").split()[:2]) if token else None


class Reader:
    def __init__(self, store: Store) -> None:
        self._store = store
        self.partitions: dict[Partition, Stored] = {}
        self._snapshot = Snapshot({})
        self._reset: bytes | None = None

    def read(self) -> Snapshot:
        """The same object as last time if nothing changed. Raises UnavailableError."""
        # Partitions seen before stay expected, so that an emptied Redis is not an empty topic.
        reset = self._store.last_reset() or self._reset
        expected = self.partitions if reset == self._reset else {}
        partitions = sorted({*self._store.partitions(), *expected})
        with self._store.redis() as client:
            batch = client.pipeline(transaction=False)
            for partition in partitions:
                batch.hmget(self._store.key(partition), OWNER, SEQUENCE)
            versions = batch.execute(raise_on_error=False)  # `_fetch` meets the same errors
        found = {
            partition: self._current(partition, version)
            for partition, version in zip(partitions, versions, strict=True)
        }
        self._reset, retired = reset, self._store.retired()
        if found != self.partitions or retired != self._snapshot.retired:
            self.partitions = found
            self._snapshot = Snapshot(
                {key: stored.checkpoint for key, stored in found.items() if stored.checkpoint},
                {key: stored.problem for key, stored in found.items() if stored.problem},
                retired,
            )
        return self._snapshot

    def _current(self, partition: Partition, version: object) -> Stored:
        known = self.partitions.get(partition)
        if known and list(known.version) == version:
            return known
        pages = dict(known.checkpoint.pages) if known and known.checkpoint else {}
        try:
            with self._store.redis() as client:
                return self._fetch(client, partition, pages)
        except WrongTypeError:
            return Stored((b"", b""), problem="its key holds another type of value")

    def _fetch(self, client: Any, partition: Partition, pages: dict[bytes, bytes]) -> Stored:
        wanted: Iterable[bytes] = ()
        for _ in range(_ATTEMPTS):  # a save between two reads replaces the pages that we wanted
            owner, sequence, data, *fetched = client.hmget(
                self._store.key(partition), OWNER, SEQUENCE, HEAD, *wanted
            )
            if data is None:
                return Stored((owner, sequence), problem=NO_CHECKPOINT)
            try:
                head = Head.from_bytes(data)
            except SynopsisError as error:
                return Stored((owner, sequence), problem=f"its checkpoint is unreadable: {error}")
            pages |= {page_name(page): page for page in fetched if page}
            names = head.page_names()
            lacking = names - pages.keys()
            if not lacking:
                return Stored((owner, sequence), Checkpoint(head, {n: pages[n] for n in names}))
            if not lacking.isdisjoint(wanted):
                return Stored((owner, sequence), problem="a page of its checkpoint is damaged")
            wanted = lacking
        raise UnavailableError(f"the checkpoint of {partition} changes faster than it can be read")
