"""What the clients on librdkafka's C interface share."""

import ctypes
import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from itertools import chain
from typing import Any

from consumers.errors import UnavailableError, UserError
from consumers.kafka import librdkafka as rd
from consumers.kafka.clients import CLIENT_LOG
from consumers.kafka.tokens import TokenSource
from consumers.state.checkpoint import Partition
from synopses.keys import key_text

_WARNING = 4  # syslog's level; the more severe are lower


def _log(_client: int, level: int, facility: bytes, text: bytes) -> None:
    severity = logging.WARNING if level <= _WARNING else logging.DEBUG
    CLIENT_LOG.log(severity, "", key_text(facility), key_text(text))


_LOGGER = rd.Logger(_log)


def _refresh_token(tokens: TokenSource, client: int, _config: bytes, _opaque: int) -> None:
    try:
        token = tokens(None)
    except UnavailableError:
        rd.set_token_failure(client, b"the token provider failed")
        return
    words = [each.encode() for each in chain(*token.extensions.items())]
    extensions = (ctypes.c_char_p * len(words))(*words), len(words)
    why, expires = ctypes.create_string_buffer(512), int(token.expires * 1000)
    value, principal = token.value.encode(), token.principal.encode()
    if rd.set_token(client, value, expires, principal, *extensions, why, len(why)):
        rd.set_token_failure(client, why.value)


class RawClient:
    """It holds memory and threads outside Python until `close`."""

    def __init__(self, kind: int, properties: Mapping[str, Any]) -> None:
        """Raises UserError for a property that librdkafka refuses. None leaves one unset."""
        why, conf = ctypes.create_string_buffer(512), rd.conf_new()
        rd.conf_set_log_cb(conf, _LOGGER)
        settings = {**properties, "log.queue": True}  # logs arrive when it is polled
        if tokens := settings.pop("oauth_cb", None):
            self._refresher = rd.TokenRefresher(partial(_refresh_token, tokens))  # kept alive
            rd.conf_set_token_refresher(conf, self._refresher)
            rd.conf_enable_sasl_queue(conf, 1)
        accepted = all(
            rd.conf_set(conf, name.encode(), key_text(value).encode(), why, len(why)) == 0
            for name, value in settings.items()
            if value is not None
        )
        self._client = accepted and rd.new(kind, conf, why, len(why))
        if not self._client:
            rd.conf_destroy(conf)
            raise UserError(f"kafka: {key_text(why.value)}")
        if tokens and (error := rd.enable_background_sasl(self._client)):
            rd.error_destroy(error)  # the config names another mechanism, which needs no token

    @property
    def _handle(self) -> Any:
        if not self._client:
            raise RuntimeError("the Kafka client is closed")
        return self._client

    def close(self) -> None:
        if client := self._client:
            self._client = None
            rd.destroy(client)


@contextmanager
def partition_list(offsets: Mapping[Partition, int]) -> Iterator[tuple[Any, list[Any]]]:
    """A C list of partitions, and a pointer to each of its entries."""
    partitions = rd.list_new(len(offsets))  # with room for all, so that no entry moves
    try:
        entries = [rd.list_add(partitions, key.topic.encode(), key.number) for key in offsets]
        for entry, offset in zip(entries, offsets.values(), strict=True):
            entry.contents.offset = offset
        yield partitions, entries
    finally:
        rd.list_destroy(partitions)


def epoch_or_none(leader_epoch: int) -> int | None:
    """Brokers before Kafka 2.4, and messages in the formats before 0.11, have none."""
    return leader_epoch if leader_epoch >= 0 else None
