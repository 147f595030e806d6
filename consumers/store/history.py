"""A history in Redis: one hash, which any worker may claim to hand its segments over."""

import time
from collections.abc import Collection, Mapping
from contextlib import suppress
from functools import partial

from consumers.config import TrackConfig
from consumers.errors import UnavailableError, UserError
from consumers.state.checkpoint import Partition
from consumers.state.history import Fetch, History, HistoryHead, Offer, absorb, starts_at
from consumers.store.connect import WrongTypeError
from consumers.store.fence import FencedHash, RefusedError
from consumers.store.pages import read_pages
from consumers.store.store import HEAD, OWNER, SEQUENCE, Store
from synopses import DamagedError, VersionError

_TURN_SECONDS = 10


class MovedError(UnavailableError):
    """A handover has replaced pages of a history that was being read. Read it anew."""


class HistoryStore:
    """Every method may raise UnavailableError."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._known: dict[str, tuple[object, bytes | None, History]] = {}  # with version and head

    def read(self, track: TrackConfig) -> History:
        """The same object as last time if nothing changed."""
        key, known = self._store.history_key(track.id), self._known.get(track.id)
        try:
            with self._store.redis() as client:
                if known and known[0] == client.hmget(key, OWNER, SEQUENCE):
                    return known[2]
                *version, data = client.hmget(key, OWNER, SEQUENCE, HEAD)
        except WrongTypeError:
            version, data = [], None
        if known and known[1] == data:
            history = known[2]
        else:
            history = _history(track, data, partial(self._fetch, key, data))
        self._known[track.id] = version, data, history
        return history

    def _fetch(self, key: str, head: bytes | None, names: Collection[bytes]) -> dict[bytes, bytes]:
        with self._store.redis() as client:
            pages = read_pages(client, key, names)
            if len(pages) < len(names) and client.hmget(key, HEAD) != [head]:
                raise MovedError("the history changes faster than it can be read; try again")
        return pages

    def writable(self, track: TrackConfig) -> History:
        """Raises UserError for one that a newer release wrote."""
        history = self.read(track)
        if history.is_newer:
            raise UserError(f'"{track.synopsis.name}" is left as it is: {history.problem}')
        return history

    def hand_over(self, track: TrackConfig, offers: Mapping[Partition, Offer]) -> History:
        """The history afterwards. While it is another worker's turn, nothing is taken."""
        history = self.writable(track)
        if not any(starts_at(offer[0], history.mark(key)) for key, offer in offers.items()):
            return history
        # The fence alone is safe, but workers would keep taking the key from each other.
        key, started = self._store.history_key(track.id), time.monotonic()
        with self._store.redis() as client:
            if not client.set(f"{key}:turn", "", nx=True, ex=_TURN_SECONDS):
                return history
        try:
            with suppress(RefusedError):
                self._write(track, FencedHash(self._store, key), offers)
        finally:
            if time.monotonic() - started < _TURN_SECONDS:
                with suppress(UnavailableError), self._store.redis() as client:
                    client.delete(f"{key}:turn")
        return self.writable(track)

    def _write(
        self, track: TrackConfig, fenced: FencedHash, offers: Mapping[Partition, Offer]
    ) -> None:
        history = _history(track, fenced.head, lambda names: fenced.read({*names}))
        if not history.is_newer and (change := absorb(history, offers)):
            fenced.write(change.head.to_bytes(), change.listed, change.pages)

    def delete(self, track_id: str) -> None:
        with self._store.redis() as client:
            client.delete(self._store.history_key(track_id))


def _history(track: TrackConfig, data: bytes | None, fetch: Fetch) -> History:
    try:
        return History(track, HistoryHead.from_bytes(data), fetch) if data else History(track)
    except (DamagedError, VersionError) as error:
        problem = f"its history is unreadable: {error}"
        return History(track, problem=problem, is_newer=isinstance(error, VersionError))
