"""Kafka clients with this pipeline's properties, and their errors in plain words."""

import logging
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

from confluent_kafka import KafkaError, KafkaException

from consumers.config import Config
from consumers.config.load import FIXED_PROPERTIES
from consumers.errors import UnavailableError, UserError
from consumers.kafka.tokens import PROVIDER, token_source
from consumers.logs import Throttle, log

T = TypeVar("T")

_COMMON = {
    "client.id": "kafka-synopses",
    "allow.auto.create.topics": "false",
    "topic.metadata.refresh.interval.ms": "10000",  # how soon new partitions and topics are seen
    "reconnect.backoff.max.ms": "2000",
}
_CONSUMER = {
    "max.poll.interval.ms": "60000",
    "socket.timeout.ms": "20000",  # how long a broker that hangs can keep a partition
    "fetch.wait.max.ms": "100",
    "fetch.queue.backoff.ms": "2",  # the default second would leave a fast worker idle
    # One reply ahead. With more, the client allocates while we free, and both wait for the lock.
    "queued.max.messages.kbytes": "1024",
    "fetch.max.bytes": "4194304",
    "max.partition.fetch.bytes": "4194304",  # so a backlog comes in batches of one partition
    "enable.auto.offset.store": "false",
    "check.crcs": "true",  # or a damaged batch would be counted as whatever it now says
}
_IGNORED = (
    "group.id",
    PROVIDER,
    "statistics.interval.ms",  # nothing reads the reports, and an idle client would keep them all
)
_SESSION_MS = 10_000
_LONGEST_FETCH_WAIT_MS = 500
_PRODUCER = {
    "enable.idempotence": "true",
    "partitioner": "murmur2_random",  # as Java's producer, so that keyed topics stay joinable
    "compression.type": "lz4",
    "linger.ms": "20",
    "queue.buffering.max.kbytes": "65536",
    "message.max.bytes": "33554432",  # the broker's limit decides
    "message.timeout.ms": "0",
}

# The client would try again for ever, and the worker would look well while it reads nothing.
_HOPELESS = (
    KafkaError._FATAL,
    KafkaError.INVALID_SESSION_TIMEOUT,
    KafkaError.GROUP_AUTHORIZATION_FAILED,
    KafkaError.INCONSISTENT_GROUP_PROTOCOL,
)
_POSITIONS = (KafkaError._PARTITION_EOF, KafkaError._AUTO_OFFSET_RESET)


class _ClientLog(logging.Logger):
    """Takes librdkafka's lines, which come as a format and (facility, client, text)."""

    def __init__(self) -> None:
        super().__init__("librdkafka")
        self._throttle = Throttle()

    def log(self, level: int, msg: object, *args: object, **_: Any) -> None:
        if args[0] == "CONFWARN":  # consumers and producers get the same properties
            return
        if level < logging.WARNING:
            log.debug("Kafka: %s", args[-1])
        else:
            self._throttle.warn(args[0], f"Kafka: {args[-1]}")


CLIENT_LOG = _ClientLog()
_THROTTLE = Throttle()


def common_properties(config: Config) -> dict[str, Any]:
    for key, value in config.kafka.items():
        # librdkafka would read "5m" as 5.
        if key.endswith(".ms") and not re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", value):
            raise UserError(f'kafka: {key} takes a number of milliseconds, not "{value}"')
    given = {key: value for key, value in config.kafka.items() if key not in _IGNORED}
    return _COMMON | _token_properties(config.kafka) | given


def _token_properties(kafka: Mapping[str, str]) -> dict[str, Any]:
    if PROVIDER not in kafka:
        return {}
    brokers, options = kafka.get("bootstrap.servers", ""), kafka.get("sasl.oauthbearer.config", "")
    return {
        "security.protocol": "SASL_SSL",
        "sasl.mechanism": "OAUTHBEARER",
        "oauth_cb": token_source(kafka[PROVIDER], brokers, options),
    }


def consumer_properties(config: Config, group: str) -> dict[str, Any]:
    properties = _CONSUMER | _patience(config) | common_properties(config) | FIXED_PROPERTIES
    largest = properties.get("message.max.bytes", "")
    if largest.isdigit() and "fetch.max.bytes" not in config.kafka:  # which may not be less
        properties["fetch.max.bytes"] = max(largest, _CONSUMER["fetch.max.bytes"], key=int)
    if properties.get("group.protocol") != "consumer":  # which leaves these to the broker
        session = min(_SESSION_MS, int(float(properties["max.poll.interval.ms"])))
        properties.setdefault("session.timeout.ms", str(session))
        properties.setdefault("heartbeat.interval.ms", "1000")
        properties.setdefault("partition.assignment.strategy", "cooperative-sticky")
    # Any other policy would jump over deleted messages in silence.
    return properties | {"group.id": group, "auto.offset.reset": "error"}


def _patience(config: Config) -> dict[str, str]:
    """Has the broker gather a slow topic's messages, which show only at a checkpoint anyway."""
    if "fetch.wait.max.ms" in config.kafka or any(each.outputs for each in config.streams):
        return {}
    wait = min(int(config.checkpoint_every * 1000) // 4, _LONGEST_FETCH_WAIT_MS)
    return {"fetch.wait.max.ms": str(wait), "fetch.min.bytes": "262144"} if wait > 100 else {}


def admin_properties(config: Config) -> dict[str, Any]:
    """A client keeps asking a broker that hangs, until a request to it times out."""
    return {"socket.timeout.ms": "5000"} | common_properties(config) | {"log_level": 0}


def producer_properties(config: Config) -> dict[str, Any]:
    return _PRODUCER | common_properties(config) | {"delivery.report.only.error": True}


def create(client: Callable[[dict[str, Any]], T], properties: Mapping[str, Any]) -> T:
    if tokens := properties.get("oauth_cb"):
        tokens.token()  # fails with the cause, where the client would only time out
    try:
        return client({**properties, "logger": CLIENT_LOG})
    except KafkaException as error:
        raise UserError(f"kafka: {error.args[0].str()}") from None
    except (TypeError, ValueError) as error:
        raise UserError(f"kafka: {error}") from None


def report(error: KafkaError) -> None:
    """Logs what a consumer delivered instead of a message. Raises UserError if it cannot go on."""
    if error.fatal() or error.code() in _HOPELESS:
        raise UserError(f"kafka: {error.str()}")
    if error.code() not in _POSITIONS:
        _THROTTLE.warn(error.code(), f"Kafka: {error.str()}")


@contextmanager
def explained(doing: str) -> Iterator[None]:
    try:
        yield
    except KafkaException as error:
        raise UnavailableError(f"cannot {doing}: {error.args[0].str()}") from None
