"""Which messages a route forwards."""

from collections.abc import Iterator
from typing import Protocol, cast

import numpy as np

import synopses
from consumers.config import RouteConfig
from consumers.config.decoding import Decoding
from consumers.config.keys import FilterKeys
from consumers.decode import Decoder, Table, read_file
from consumers.errors import UserError
from consumers.logs import log
from consumers.state.batch import Batch
from synopses import Keys, SettingsError
from synopses.common.hashing import draws
from synopses.compiled import Flags, Integers


class KeySet(Protocol):
    def contains(self, keys: Keys) -> Flags: ...


class Route:
    """A message passes, once, if one of its events passes every test that is set.

    The same messages pass on every replay.
    """

    def __init__(self, config: RouteConfig) -> None:
        self.config = config
        lists = ((config.listed, True), (config.unlisted, False))
        self._lists = [(keys.field, load_keys(keys), wanted) for keys, wanted in lists if keys]
        # So that a share of events is independent of the samples that use the same seed.
        self._salt = int(Keys.of([config.name]).hashes[0, 0])

    def passing(self, batch: Batch) -> tuple[Integers, list[str] | None]:
        """The messages that pass, counted from the batch's first, and any new keys for them."""
        events = batch.of(self.config)
        table = events.table
        rows = np.flatnonzero(events.included & self._test(table, batch.origin))
        rows = rows[np.diff(table.messages[rows], prepend=-1) != 0]
        keys = _keys(table, self.config.key)[rows].texts() if self.config.key else None
        return table.messages[rows], keys

    def _test(self, table: Table, origin: int) -> Flags:
        config = self.config
        rows = table.matches(config.where).copy()
        for field, known, wanted in self._lists:
            keys = _keys(table, field)
            rows &= (known.contains(keys) & keys.present) == wanted
        if config.share is not None:
            if config.share_by:
                keys = _keys(table, config.share_by)
                lots = draws(config.seed, 0, keys.hashes[:, 0].astype(np.int64))
                rows &= keys.present
            else:
                lots = draws(config.seed, origin ^ self._salt, table.offsets)
            rows &= (lots >> np.uint64(11)) < config.share * 2**53
        return rows


def _keys(table: Table, field: str) -> Keys:
    return Keys.of(table.values(field, "key").column)


def load_keys(source: FilterKeys) -> KeySet:
    """A filter sized to a file of one key a line."""
    count = sum(int(keys.present.sum()) for keys in _read_keys(source.file))
    if not count:
        raise UserError(f"{source.file} holds no keys")
    try:
        known = synopses.create(
            "membership", capacity=count, false_positive_rate=source.false_positive_rate
        )
    except SettingsError as error:
        raise UserError(f"{source.file}: {error}") from None
    for keys in _read_keys(source.file):
        known.update(keys)
    log.info("%s: %s keys in %.1f MB", source.file, f"{count:,}", known.memory() / 1e6)
    return cast(KeySet, known)


def _read_keys(file: str) -> Iterator[Keys]:
    decoder = Decoder(Decoding(format="text"), ["$value"], timed=False)
    for table in read_file(file, decoder, lambda _: None):
        values = table.values("$value", "key")
        faults = {
            why: np.flatnonzero(rows) for why, rows in values.faults.items() if why != "missing"
        }
        for reason, rows in (table.rejected | faults).items():
            raise UserError(f"{file}:{table.offsets[rows[0]]}: this line is no key: {reason}")
        yield Keys.of(values.column)
