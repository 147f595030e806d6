"""The functions that expressions have beside DuckDB's. Each raises for what it cannot read."""

import re
from collections.abc import Callable
from decimal import Decimal
from socket import AF_INET, AF_INET6, inet_ntop, inet_pton

_SECONDS: dict[str, Decimal | int] = {
    "ns": Decimal("1e-9"),
    **dict.fromkeys(("us", "µs", "μs"), Decimal("1e-6")),
    "ms": Decimal("1e-3"),
    "s": 1,
    "m": 60,
    "h": 3600,
    "d": 86_400,
    "w": 604_800,
}
_PART = re.compile(rf"([0-9]+(?:\.[0-9]*)?|\.[0-9]+) ?({'|'.join(_SECONDS)}) ?")
_DURATION = re.compile(rf"[-+]?(0|({_PART.pattern})+)")
_IPV4_IN_IPV6 = bytes(10) + b"\xff\xff"


def ip_address(packed: bytes) -> str:
    r"""Four or sixteen bytes as an address.

    >>> ip_address(b"\xc0\xa8\x01\x05"), ip_address(bytes(15) + b"\x01")
    ('192.168.1.5', '::1')
    """
    return _text(_plain(packed))


def ip_network(address: str, ipv4_bits: int, ipv6_bits: int) -> str:
    """The network that an address lies in.

    >>> ip_network("192.168.1.5", 24, 48), ip_network("2001:db8:1:2::7", 24, 48)
    ('192.168.1.0/24', '2001:db8:1::/48')
    """
    packed = _plain(inet_pton(AF_INET6 if ":" in address else AF_INET, address))
    bits = ipv4_bits if len(packed) == 4 else ipv6_bits
    host_bits = 8 * len(packed) - bits
    if min(bits, host_bits) < 0:
        raise ValueError(f"no network of {address} has {bits} bits")
    first = int.from_bytes(packed) >> host_bits << host_bits
    return f"{_text(first.to_bytes(len(packed)))}/{bits}"


def duration_seconds(text: str) -> float:
    """A duration as Go prints it, or with days and weeks.

    >>> duration_seconds("1m5s"), duration_seconds("650.2ms")
    (65.0, 0.6502)
    """
    if not _DURATION.fullmatch(text):
        raise ValueError("not a duration")
    parts = [Decimal(number) * _SECONDS[unit] for number, unit in _PART.findall(text)]
    total = float(sum(parts))
    return -total if text.startswith("-") else total


def _plain(packed: bytes) -> bytes:
    """A dual-stack socket spells an IPv4 address in sixteen bytes."""
    return packed.removeprefix(_IPV4_IN_IPV6) if len(packed) == 16 else packed


def _text(packed: bytes) -> str:
    return inet_ntop(AF_INET if len(packed) == 4 else AF_INET6, packed)


# With the SQL types of their parameters and their result.
FUNCTIONS: list[tuple[Callable[..., object], list[str], str]] = [
    (ip_address, ["BLOB"], "VARCHAR"),
    (ip_network, ["VARCHAR", "BIGINT", "BIGINT"], "VARCHAR"),
    (duration_seconds, ["VARCHAR"], "DOUBLE"),
]
