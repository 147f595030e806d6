"""Reads a pipeline's checkpoints, fetching only the pages that it does not have yet."""

from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from consumers.answers.snapshot import Snapshot
from consumers.config import SynopsisConfig
from consumers.errors import UnavailableError
from consumers.state.checkpoint import Checkpoint, Head, Partition
from consumers.state.history import History
from consumers.store.connect import WrongTypeError
from consumers.store.following import plan
from consumers.store.history import HistoryStore, MovedError
from consumers.store.pages import read_pages
from consumers.store.store import HEAD, OWNER, SEQUENCE, Store
from synopses import SynopsisError

NO_CHECKPOINT = "it has no checkpoint"

_ATTEMPTS = 20

T = TypeVar("T")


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
    """Of the `synopses`, if they are given, it fetches only their own pages."""

    def __init__(self, store: Store, synopses: Collection[SynopsisConfig] | None = None) -> None:
        self._store = store
        chosen = store.config.synopses.values() if synopses is None else synopses
        self._wanted = None if synopses is None else {t.id for s in chosen for t in s.all_tracks}
        self._history_tracks = [each.history for each in chosen if each.history]
        self._histories = HistoryStore(store)
        self.partitions: dict[Partition, Stored] = {}
        self._snapshot = Snapshot({})
        self._reset: bytes | None = None

    def read(self) -> Snapshot:
        """The same object as last time if nothing changed. Raises UnavailableError."""
        # Partitions seen before stay expected, so that an emptied Redis is not an empty topic.
        reset = self._store.last_reset() or self._reset
        expected = self.partitions if reset == self._reset else {}
        partitions = sorted({*self._store.partitions(), *expected})
        progress = self._store.progress(partitions)  # first, so that it is not ahead of the rest
        with self._store.redis() as client:
            batch = client.pipeline(transaction=False)
            for partition in partitions:
                batch.hmget(self._store.key(partition), OWNER, SEQUENCE)
            versions = batch.execute(raise_on_error=False)  # `_fetch` meets the same errors
        found = {
            partition: self._current(partition, version)
            for partition, version in zip(partitions, versions, strict=True)
        }
        snapshot = Snapshot(
            {key: stored.checkpoint for key, stored in found.items() if stored.checkpoint},
            {key: stored.problem for key, stored in found.items() if stored.problem},
            self._store.retired(),
            progress,
            self._read_histories(),
        )
        self._reset, self.partitions = reset, found
        if snapshot != self._snapshot:
            self._snapshot = snapshot
        return self._snapshot

    def _read_histories(self) -> dict[str, History]:
        return {track.id: self._histories.read(track) for track in self._history_tracks}

    def using(self, snapshot: Snapshot, work: Callable[[Snapshot], T]) -> T:
        """`work(snapshot)`; again with newer histories, if one changed while it was being read."""
        for _ in range(_ATTEMPTS - 1):
            with suppress(MovedError):
                return work(snapshot)
            snapshot = replace(snapshot, histories=self._read_histories())
        return work(snapshot)

    def _current(self, partition: Partition, version: object) -> Stored:
        known = self.partitions.get(partition)
        if known and list(known.version) == version:
            return known
        try:
            with self._store.redis() as client:
                return self._fetch(client, partition, known.checkpoint if known else None)
        except WrongTypeError:
            return Stored((b"", b""), problem="its key holds another type of value")

    def _fetch(self, client: Any, partition: Partition, known: Checkpoint | None) -> Stored:
        key, tried, pages = self._store.key(partition), None, dict(known.pages if known else {})
        for _ in range(_ATTEMPTS):  # a save between two reads replaces the pages that we wanted
            owner, sequence, data = client.hmget(key, OWNER, SEQUENCE, HEAD)
            if data is None:
                return Stored((owner, sequence), problem=NO_CHECKPOINT)
            if data == tried:
                return Stored((owner, sequence), problem="a page of its checkpoint is damaged")
            try:
                head = Head.from_bytes(data)
            except SynopsisError as error:
                return Stored((owner, sequence), problem=f"its checkpoint is unreadable: {error}")
            tracks = (
                head.tracks.keys() if self._wanted is None else head.tracks.keys() & self._wanted
            )
            needed = plan(head, tracks, known)
            pages |= read_pages(client, key, needed.pages - pages.keys())
            if needed.pages <= pages.keys():
                found = {name: pages[name] for name in needed.pages}
                return Stored((owner, sequence), Checkpoint(head, found, needed.layers))
            # An increment that is gone or damaged does no harm: the whole pane is there too.
            if not (known and head.increments):
                tried = data
            known = None
        raise UnavailableError(f"the checkpoint of {partition} changes faster than it can be read")
