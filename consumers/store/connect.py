"""A Redis client from a URL: one server, a Cluster, or a primary found through Sentinel."""

import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import unquote

import redis
from redis import exceptions
from redis.backoff import NoBackoff
from redis.connection import parse_url
from redis.retry import Retry
from redis.sentinel import MasterNotFoundError

from consumers.errors import UnavailableError, UserError

TIMEOUT = 5  # seconds; well inside Kafka's poll interval
CONNECTION_SECONDS = 30  # how long a connection to a single address is used

# Unlike in `urlsplit`, a password may hold "@", "/", "?" and "#" as they are.
_URL = re.compile(
    r"(?P<scheme>[a-z+]+)://(?:(?P<login>(?!/)(?:(?!\?[a-z_]+=).)*)@)?"
    r"(?P<hosts>[^/?]*)(?P<path>[^?]*)\??(?P<query>.*)"
)
_HOST = re.compile(r"(?:\[([0-9A-Fa-f:.]+)\]|([\w.-]+))(?::([0-9]{1,5}))?")


class WrongTypeError(UnavailableError):
    """Something else has written over one of the pipeline's keys."""


class FullError(UnavailableError):
    """Redis has reached `maxmemory`."""


@dataclass(frozen=True)
class Url:
    """`str` leaves out the login and the options, which may be secret."""

    scheme: str
    hosts: str
    path: str
    login: str = field(repr=False)
    query: str = field(repr=False)

    @classmethod
    def parse(cls, text: str) -> "Url":
        found = _URL.fullmatch(text)
        assert found, "the config admits nothing else"
        url = cls(**found.groupdict(""))
        if url.scheme == "unix" or all(map(_HOST.fullmatch, url.hosts.split(","))):
            return url
        way_out = "write redis://USER:PASSWORD@HOST:PORT/0, with the password percent-encoded"
        raise UserError(f"cannot find the host in the Redis URL; {way_out}")

    def __str__(self) -> str:
        return f"{self.scheme}://{self.hosts}{self.path}"

    def addresses(self, default_port: int) -> list[tuple[str, int]]:
        found = _HOST.findall(self.hosts)
        return [(ipv6 or name, int(port or default_port)) for ipv6, name, port in found]

    def settings(self) -> dict[str, Any]:
        user, _, password = map(unquote, self.login.partition(":"))
        login = {"username": user or None, "password": password or None}
        tls = {"ssl": self.scheme.startswith("rediss")}
        return options() | login | tls | dict(parse_url(f"redis://?{self.query}"))


def options() -> dict[str, Any]:
    """One immediate resend gets past a closed idle connection. Callers do all other retrying."""
    return {
        "socket_timeout": TIMEOUT,
        "socket_connect_timeout": TIMEOUT,
        "retry": Retry(NoBackoff(), 1, (exceptions.ConnectionError,)),
    }


def connect(url: Url) -> Any:
    make = {"": _single, "cluster": _cluster, "sentinel": _through_sentinel}
    try:
        return make[url.scheme.partition("+")[2]](url, url.settings())
    except (ValueError, TypeError) as error:
        cause = re.sub(r".*unexpected keyword argument", "there is no option", str(error))
        raise UserError(f"cannot use the Redis URL {url}: {cause}") from None


def _database(path: str) -> dict[str, Any]:
    if not re.fullmatch(r"[0-9]*", number := path.strip("/")):
        raise ValueError("the database must be a number, such as /0")
    return {"db": int(number or 0)}


def _single(url: Url, settings: dict[str, Any]) -> Any:
    if url.scheme == "unix":
        return redis.Redis(unix_socket_path=unquote(url.path), **settings)
    (host, port), *others = url.addresses(6379)
    if others:
        raise ValueError("several hosts need redis+cluster:// or redis+sentinel://")
    client = redis.Redis(host, port, **_database(url.path) | settings)
    pool = client.connection_pool
    pool.connection_class = _following_failovers(pool.connection_class)
    return client


def _following_failovers(base: Any) -> Any:
    """After a failover the address leads to the new primary, but open connections to the old.

    That one refuses writes once it is demoted. Readers get no such sign, and nobody does from a
    primary that was only cut off, so connections are also made anew from time to time.
    """

    class Connection(base):  # type: ignore[misc]
        expires = 0.0

        def connect(self) -> None:  # the pool calls it before each use
            if time.monotonic() > self.expires:
                self.disconnect()
                self.expires = time.monotonic() + CONNECTION_SECONDS
            super().connect()

        def read_response(self, *arguments: Any, **options: Any) -> Any:
            try:
                return super().read_response(*arguments, **options)
            except (exceptions.ReadOnlyError, exceptions.MasterDownError) as error:
                self.disconnect()
                raise exceptions.ConnectionError(f"it is not the primary: {error}") from None

    return Connection


def _cluster(url: Url, settings: dict[str, Any]) -> Any:
    nodes = [redis.cluster.ClusterNode(host, port) for host, port in url.addresses(6379)]
    return redis.RedisCluster(startup_nodes=nodes, dynamic_startup_nodes=False, **settings)


def _through_sentinel(url: Url, settings: dict[str, Any]) -> Any:
    service, _, database = url.path.strip("/").partition("/")
    if not service:
        raise ValueError("name the service, as in redis+sentinel://host:26379/mymaster/0")
    own = {
        **{key: value for key, value in settings.items() if key.startswith(("ssl", "socket"))},
        "retry": Retry(NoBackoff(), 0),
        "username": settings.pop("sentinel_username", None),
        "password": settings.pop("sentinel_password", None),
    }
    sentinels = redis.Sentinel(url.addresses(26379), sentinel_kwargs=own)
    client = sentinels.master_for(service, **_database(database) | settings)
    client.connection_pool.make_connection()  # opens nothing, but refuses unknown options
    return client


@contextmanager
def explained(address: str) -> Iterator[None]:
    """Turns the client's errors into ones that name the cause."""
    try:
        yield
    except exceptions.AuthenticationError as error:
        raise UnavailableError(f"Redis at {address} refused our credentials: {error}") from None
    except exceptions.NoPermissionError as error:
        raise UnavailableError(f"Redis at {address} needs a wider ACL for us: {error}") from None
    except exceptions.OutOfMemoryError:
        way_out = "raise maxmemory or shrink the state"
        raise FullError(f"Redis at {address} is full; {way_out}") from None
    except exceptions.MovedError as error:
        hint = "if it is a Cluster, start the URL with redis+cluster://"
        raise UnavailableError(f"Redis at {address} redirects to {error}; {hint}") from None
    except MasterNotFoundError as error:
        cause = re.sub(r"<redis\.\S.*?\)>\)> - ", "", str(error))  # each client's long repr
        raise UnavailableError(f"cannot use Redis at {address}: {cause}") from None
    except (exceptions.RedisError, exceptions.RedisClusterException, OSError) as error:
        if "WRONGTYPE" in str(error):
            problem = "a key of this pipeline holds another type of value"
            raise WrongTypeError(f"Redis at {address}: {problem}") from None
        raise UnavailableError(f"cannot use Redis at {address}: {error}") from None
