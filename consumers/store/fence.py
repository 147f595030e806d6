"""A Redis hash with one writer at a time, saved atomically in requests of bounded size.

The hash holds `owner`, `sequence`, `head`, and pages that are named by their content. Readers
look only for the pages that the head lists. So a large save first stages its pages, then changes
the head in one request, and then deletes the pages that are no longer listed.

Every request is fenced, and moves the sequence on: to `8` with the eighth head, and to `8.1`,
`8.2` and so on without one. A Redis that has lost a staged page therefore refuses the head.
"""

import os
import secrets
import socket
from collections.abc import Iterable, Iterator, Mapping, Set
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain, count
from typing import Any

from consumers.state.panes.pages import page_name
from consumers.store.connect import FullError, WrongTypeError
from consumers.store.pages import read_pages
from consumers.store.store import HEAD, OWNER, SEQUENCE, Store

REQUEST_BYTES = 2 * 2**20
REQUEST_FIELDS = 1000  # to set, and as many to delete

# A script's first line tells a full Redis to refuse it whole or to run it whole, never a part.
# What adds no page may run, so that `synopses reset` can make room.
_NEEDS_ROOM, _NEEDS_NO_ROOM = "#!lua", "#!lua flags=allow-oom"

# In each script KEYS[1] is the hash and ARGV[1] the owner.
CLAIM = """
local kind = redis.call('TYPE', KEYS[1]).ok
if kind ~= 'hash' then redis.call('DEL', KEYS[1]) end
redis.call('HSET', KEYS[1], 'owner', ARGV[1])
return kind
"""
_DELETE = """
if redis.call('HGET', KEYS[1], 'owner') == ARGV[1] then redis.call('DEL', KEYS[1]) end
"""
# Further ARGV: the previous and the new sequence, a field to join from the first fields to
# delete, the number of those, the number of fields to delete, their names, then names and values.
WRITE = """
local owner, sequence = unpack(redis.call('HMGET', KEYS[1], 'owner', 'sequence'))
if owner ~= ARGV[1] then return 0 end
if sequence == ARGV[3] then return 1 end
if (sequence or '') ~= ARGV[2] then return 0 end
local pieces, deletions = {}, 6 + tonumber(ARGV[6])
for i = 1, tonumber(ARGV[5]) do
  pieces[i] = redis.call('HGET', KEYS[1], ARGV[6 + i])
  if not pieces[i] then return 0 end
end
if #pieces > 0 then redis.call('HSET', KEYS[1], ARGV[4], table.concat(pieces)) end
for i = 7, deletions do redis.call('HDEL', KEYS[1], ARGV[i]) end
for i = deletions + 1, #ARGV, 2 do redis.call('HSET', KEYS[1], ARGV[i], ARGV[i + 1]) end
redis.call('HSET', KEYS[1], 'sequence', ARGV[3])
return 1
"""


class RefusedError(Exception):
    """Someone else claimed the key, or Redis no longer holds what was last written."""


@dataclass
class _Request:
    values: dict[bytes, bytes] = field(default_factory=dict)
    deletions: list[bytes] = field(default_factory=list)
    joined: bytes = b""  # a field that is too large for a request, to be made of `pieces`
    pieces: list[bytes] = field(default_factory=list)
    size: int = 0
    head: bytes | None = None  # the one that it puts in place
    sequence: bytes = b""

    @property
    def written(self) -> set[bytes]:
        return {*self.values, self.joined} - {HEAD, b""}


class FencedHash:
    """Claims a key with a random token. Reads its head and its pages' names, but no page.

    A write goes through only if both that token and the previous sequence still stand. The first
    stops a zombie; the second stops a write onto a Redis that has rolled back. Every method may
    raise RefusedError, after which only a new claim helps, or UnavailableError.
    """

    def __init__(self, store: Store, key: str) -> None:
        self._store = store
        self._key = key
        self._token = f"{socket.gethostname()} {os.getpid()} {secrets.token_hex(8)}".encode()
        with self._redis() as client:
            kind = client.eval(_NEEDS_NO_ROOM + CLAIM, 1, key, self._token)
            self._fields = set(client.hkeys(key)) - {OWNER, SEQUENCE, HEAD}
            owner, sequence, head = client.hmget(key, OWNER, SEQUENCE, HEAD)
        if owner != self._token:
            raise RefusedError
        self.head: bytes | None = head
        self.damage: str | None = None  # why there is no head, if there should be one
        if head is None and sequence and not sequence.startswith(b"0."):
            self.damage = "its head is missing"
        elif kind not in (b"hash", b"none"):
            self.damage = "its key held another type of value"
        self._sequence: bytes = sequence or b""
        saves, _, step = self._sequence.partition(b".")
        self._saves = int(saves) if saves.isdigit() else 0
        self._steps = count(int(step) + 1 if step.isdigit() else 1)
        self._distrusted: set[bytes] = set()  # of `_fields`
        self._staged: set[bytes] = set()  # likewise
        self._unconfirmed: _Request | None = None
        self._checks = 0

    @contextmanager
    def _redis(self) -> Iterator[Any]:
        try:
            with self._store.redis() as client:
                yield client
        except WrongTypeError:
            raise RefusedError from None

    def read(self, names: Set[bytes]) -> dict[bytes, bytes]:
        """Leaves out the pages that are missing or damaged."""
        with self._redis() as client:
            pages = read_pages(client, self._key, names)
            if lacking := names - pages.keys():  # perhaps a successor has removed them
                self._check_fence(*client.hmget(self._key, OWNER, SEQUENCE))
        self._distrusted |= self._fields & lacking
        return pages

    def write(self, head: bytes, listed: Set[bytes], pages: Mapping[bytes, bytes]) -> int:
        """Puts `head` in place, with the `listed` pages and no other. Returns the bytes sent.

        `pages` need hold only the new ones. After an UnavailableError nobody knows if the last
        request arrived, so the next call sends that again first, which is harmless.
        """
        try:
            sent = self._send(self._unconfirmed) if self._unconfirmed else 0
            sound = self._fields - self._distrusted
            new = {name: page for name, page in pages.items() if name in listed}
            requests = _cut({name: new[name] for name in new.keys() - sound} | {HEAD: head})
            last = requests[-1]
            last.head, last.deletions = head, list(self._fields - listed)[:REQUEST_FIELDS]
            sent += sum(map(self._send, requests))
        except FullError:
            if self._staged:  # or two saves could each hold the room that the other waits for
                self._unconfirmed = None
                self._remove(self._staged)
            raise
        self.sweep(listed)
        return sent

    def sweep(self, listed: Set[bytes]) -> None:
        """Deletes all other pages, such as those of a writer that died while saving."""
        self._remove(self._fields - listed)

    def _remove(self, fields: Iterable[bytes]) -> None:
        names = list(fields)
        for start in range(0, len(names), REQUEST_FIELDS):
            self._send(_Request(deletions=names[start : start + REQUEST_FIELDS]))

    def _send(self, request: _Request) -> int:
        if request.head is not None:
            request.sequence = b"%d" % (self._saves + 1)
        elif not request.sequence:
            request.sequence = b"%d.%d" % (self._saves, next(self._steps))
        self._unconfirmed = request
        written = request.written
        deletions = list(dict.fromkeys([*request.pieces, *request.deletions]))
        arguments = [
            *(self._token, self._sequence, request.sequence),
            *(request.joined, len(request.pieces), len(deletions), *deletions),
            *chain(*request.values.items()),
        ]
        with self._redis() as client:
            script = (_NEEDS_ROOM if written else _NEEDS_NO_ROOM) + WRITE
            if not client.eval(script, 1, self._key, *arguments):
                raise RefusedError
        self._unconfirmed, self._sequence = None, request.sequence
        self._staged |= written - self._fields
        self._fields |= written
        self._distrusted -= written
        for names in (self._fields, self._staged, self._distrusted):
            names.difference_update(deletions)
        if request.head is not None:
            self.head, self._saves, self._staged = request.head, self._saves + 1, set()
        return request.size

    def intact(self) -> bool:
        """Reads back the head, the number of pages and one page in turn.

        If something is amiss, the next write sends every page that it is given.
        """
        self._checks += 1
        names = sorted(self._fields)
        sample = [names[self._checks % len(names)]] if names else []
        with self._redis() as client:
            batch = client.pipeline(transaction=False)
            batch.hmget(self._key, OWNER, SEQUENCE, HEAD, *sample).hlen(self._key)
            (owner, sequence, head, *pages), size = batch.execute()
            self._check_fence(owner, sequence)
            found = [page_name(page or b"") for page in pages]
            if (head, found, size) == (self.head, sample, len(names) + 3):
                return True
            self._fields = set(client.hkeys(self._key)) - {OWNER, SEQUENCE, HEAD}
        self._distrusted = set(self._fields)
        return False

    def _check_fence(self, owner: bytes | None, sequence: bytes | None) -> None:
        if (owner, sequence or b"") != (self._token, self._sequence):
            raise RefusedError

    def delete(self) -> None:
        """Removes the key, unless someone else has claimed it since."""
        with self._redis() as client:
            client.eval(_NEEDS_NO_ROOM + _DELETE, 1, self._key, self._token)


def _cut(values: Mapping[bytes, bytes]) -> list[_Request]:
    """Requests that write these fields. The last request writes the last field."""
    requests = [_Request()]
    for name, value in values.items():
        if len(value) > REQUEST_BYTES:
            starts = range(0, len(value), REQUEST_BYTES)
            pieces = {b"piece %d" % at: value[at : at + REQUEST_BYTES] for at in starts}
            requests += [*_cut(pieces), _Request(joined=name, pieces=list(pieces))]
            continue
        last = requests[-1]
        if last.size + len(value) > REQUEST_BYTES or len(last.values) == REQUEST_FIELDS:
            requests.append(last := _Request())
        last.values[name] = value
        last.size += len(value)
    return [each for each in requests if each.values or each.joined]
