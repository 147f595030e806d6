"""The right to write one partition's checkpoint, until someone else claims it."""

import os
import secrets
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from typing import Any

from consumers.state.checkpoint import Checkpoint, Partition, page_name
from consumers.store.connect import WrongTypeError
from consumers.store.store import HEAD, OWNER, SEQUENCE, Store, read_head
from synopses import DamagedError

# A script's first line tells a full Redis to refuse it whole or to run it whole, never a part.
# What adds no page may run, so that `synopses reset` can make room.
_NEEDS_ROOM, _NEEDS_NO_ROOM = "#!lua", "#!lua flags=allow-oom"

# In each script KEYS[1] is the partition and ARGV[1] the owner.
_CLAIM = """
local kind = redis.call('TYPE', KEYS[1]).ok
if kind ~= 'hash' then redis.call('DEL', KEYS[1]) end
redis.call('HSET', KEYS[1], 'owner', ARGV[1])
return kind
"""
_DELETE = """
if redis.call('HGET', KEYS[1], 'owner') == ARGV[1] then redis.call('DEL', KEYS[1]) end
"""
# Further ARGV: previous and new sequence number, head, the number of pages to delete, their
# names, then name and bytes of each new page.
_SAVE = """
local owner, sequence = unpack(redis.call('HMGET', KEYS[1], 'owner', 'sequence'))
if owner ~= ARGV[1] then return 0 end
if sequence == ARGV[3] then return 1 end
if (sequence or '') ~= ARGV[2] then return 0 end
local deletions = 5 + tonumber(ARGV[5])
for i = 6, deletions do redis.call('HDEL', KEYS[1], ARGV[i]) end
for i = deletions + 1, #ARGV, 2 do redis.call('HSET', KEYS[1], ARGV[i], ARGV[i + 1]) end
redis.call('HSET', KEYS[1], 'sequence', ARGV[3], 'head', ARGV[4])
return 1
"""


class RefusedError(Exception):
    """Someone else claimed the partition, or Redis no longer holds what was last saved."""


class Lease:
    """Claims a partition with a random token, and loads it.

    A save goes through only if both that token and the previous sequence number still stand. The
    first stops a zombie; the second stops a write onto a Redis that has rolled back. `stored` is
    None if there was no usable head, and then `damage` says if there was an unusable one.
    """

    def __init__(self, store: Store, partition: Partition) -> None:
        self._store = store
        self._key = store.key(partition)
        self._token = f"{socket.gethostname()} {os.getpid()} {secrets.token_hex(8)}".encode()
        self._unconfirmed: Checkpoint | None = None
        self._checks = 0
        self.stored: Checkpoint | None = None
        self.damage: str | None = None
        store.head(partition)  # one of a newer version must stay unclaimed
        with self._redis() as client:
            kind = client.eval(_NEEDS_NO_ROOM + _CLAIM, 1, self._key, self._token)
            fields: dict[bytes, bytes] = client.hgetall(self._key)
        if fields.pop(OWNER, None) != self._token:
            raise RefusedError
        self._sequence = fields.pop(SEQUENCE, b"")
        self._head = fields.pop(HEAD, None)
        self._strays = {name for name, page in fields.items() if page_name(page) != name}
        self._in_redis = fields.keys() - self._strays
        try:
            if head := read_head(partition, self._head):
                self.stored = Checkpoint(head, {name: fields[name] for name in self._in_redis})
            elif self._sequence:
                self.damage = "its head is missing"
            elif kind not in (b"hash", b"none"):
                self.damage = "its key held another type of value"
        except DamagedError as error:
            self.damage = str(error)

    @contextmanager
    def _redis(self) -> Iterator[Any]:
        try:
            with self._store.redis() as client:
                yield client
        except WrongTypeError:
            raise RefusedError from None

    def save(self, checkpoint: Checkpoint) -> int:
        """Writes state and offsets at once; returns the bytes sent. Raises RefusedError.

        After an UnavailableError nobody knows if the write arrived, so the next call sends that
        same write again first, which is harmless.
        """
        sent = self._write(self._unconfirmed) if self._unconfirmed else 0
        return sent + self._write(checkpoint)

    def _write(self, checkpoint: Checkpoint) -> int:
        self._unconfirmed = checkpoint
        head = checkpoint.head.to_bytes()
        new = {name: page for name, page in checkpoint.pages.items() if name not in self._in_redis}
        old = (self._in_redis | self._strays) - checkpoint.pages.keys()
        sequence = b"%d" % (int(self._sequence) + 1 if self._sequence.isdigit() else 1)
        arguments = [self._token, self._sequence, sequence, head, len(old), *old]
        script = (_NEEDS_ROOM if new else _NEEDS_NO_ROOM) + _SAVE
        with self._redis() as client:
            if not client.eval(script, 1, self._key, *arguments, *chain(*new.items())):
                raise RefusedError
        self.stored, self._unconfirmed = checkpoint, None
        self._sequence, self._head = sequence, head
        self._in_redis, self._strays = set(checkpoint.pages), set()
        return len(head) + sum(map(len, new.values()))

    @property
    def in_doubt(self) -> bool:
        return self._unconfirmed is not None

    def intact(self) -> bool:
        """Reads back the head, the number of pages and one page in turn. Raises RefusedError.

        If something is amiss, the next save writes every page again.
        """
        self._checks += 1
        names = sorted(self._in_redis)
        sample = [names[self._checks % len(names)]] if names else []
        with self._redis() as client:
            batch = client.pipeline(transaction=False)
            batch.hmget(self._key, OWNER, SEQUENCE, HEAD, *sample).hlen(self._key)
            (owner, sequence, head, *pages), size = batch.execute()
            if (owner, sequence or b"") != (self._token, self._sequence):
                raise RefusedError
            found = [page_name(page or b"") for page in pages]
            if (head, found, size) == (self._head, sample, len(names) + 3):
                return True
            self._strays = set(client.hkeys(self._key)) - {OWNER, SEQUENCE, HEAD}
        self._in_redis = set()
        return False

    def delete(self) -> None:
        """Removes the partition's key, unless someone else has claimed it since."""
        with self._redis() as client:
            client.eval(_NEEDS_NO_ROOM + _DELETE, 1, self._key, self._token)
