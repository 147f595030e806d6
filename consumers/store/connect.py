"""A Redis client from a URL: one server, a Cluster, or a primary found through Sentinel."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import urlsplit

import redis
from redis import exceptions
from redis.backoff import NoBackoff
from redis.connection import parse_url
from redis.retry import Retry

from consumers.errors import UnavailableError, UserError
from consumers.secrets import redact

_TIMEOUT = 5  # seconds; well inside Kafka's poll interval


class WrongTypeError(UnavailableError):
    """Something else has written over one of the pipeline's keys."""


def options() -> dict[str, Any]:
    """One immediate resend gets past a closed idle connection. Callers do all other retrying."""
    return {
        "socket_timeout": _TIMEOUT,
        "socket_connect_timeout": _TIMEOUT,
        "retry": Retry(NoBackoff(), 1, (exceptions.ConnectionError,)),
    }


def connect(url: str) -> Any:
    scheme, rest = url.split("://", 1)
    transport, _, topology = scheme.partition("+")
    try:
        if topology == "sentinel":
            return _through_sentinel(transport, rest)
        if topology == "cluster":
            return _cluster(transport, rest)
        return redis.Redis.from_url(url, **options())
    except (ValueError, TypeError) as error:
        raise UserError(redact(f"cannot use the Redis URL {url}: {error}")) from None


def _split(transport: str, rest: str) -> tuple[list[tuple[str, int]], str, dict[str, Any]]:
    """The hosts, path and client options of `user:password@host:port,host:port/path?options`."""
    parts = urlsplit(f"//{rest}")
    credentials, at, hosts = parts.netloc.rpartition("@")
    settings = dict(parse_url(f"{transport}://{credentials}{at}host?{parts.query}"))
    settings = {k: v for k, v in settings.items() if k not in ("host", "connection_class")}
    addresses = [urlsplit(f"//{host}") for host in hosts.split(",")]
    return (
        [(address.hostname or "localhost", address.port or 0) for address in addresses],
        parts.path.strip("/"),
        options() | settings | {"ssl": transport == "rediss"},
    )


def _cluster(transport: str, rest: str) -> Any:
    hosts, _, settings = _split(transport, rest)
    nodes = [redis.cluster.ClusterNode(host, port or 6379) for host, port in hosts]
    return redis.RedisCluster(startup_nodes=nodes, dynamic_startup_nodes=False, **settings)


def _through_sentinel(transport: str, rest: str) -> Any:
    hosts, path, settings = _split(transport, rest)
    service, _, database = path.partition("/")
    if not service:
        raise ValueError("name the service, as in redis+sentinel://host:26379/mymaster/0")
    own = {
        **{key: value for key, value in settings.items() if key.startswith(("ssl", "socket"))},
        "retry": Retry(NoBackoff(), 0),
        "username": settings.pop("sentinel_username", None),
        "password": settings.pop("sentinel_password", None),
    }
    sentinels = redis.Sentinel([(host, port or 26379) for host, port in hosts], sentinel_kwargs=own)
    return sentinels.master_for(service, db=int(database or 0), **settings)


@contextmanager
def explained(address: str) -> Iterator[None]:
    """Turns the client's errors into ones that name the cause."""
    try:
        yield
    except (exceptions.AuthenticationError, exceptions.NoPermissionError) as error:
        raise UnavailableError(f"Redis at {address} refused our credentials: {error}") from None
    except exceptions.OutOfMemoryError:
        way_out = "raise maxmemory or shrink the state"
        raise UnavailableError(f"Redis at {address} is full; {way_out}") from None
    except exceptions.MovedError as error:
        hint = "if it is a Cluster, start the URL with redis+cluster://"
        raise UnavailableError(f"Redis at {address} redirects to {error}; {hint}") from None
    except (exceptions.RedisError, exceptions.RedisClusterException, OSError) as error:
        if "WRONGTYPE" in str(error):
            problem = "a key of this pipeline holds another type of value"
            raise WrongTypeError(f"Redis at {address}: {problem}") from None
        raise UnavailableError(f"cannot use Redis at {address}: {error}") from None
