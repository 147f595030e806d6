"""Loopback ports that nobody else takes, even while their server is down."""

import fcntl
import functools
import os
import random
import socket
import tempfile
from pathlib import Path

# Below the range from which the kernel picks the local end of outgoing connections.
_PORTS = range(12_000, 32_000)
_untried = random.SystemRandom().sample(_PORTS, len(_PORTS))


def free_port():
    """A port reserved for as long as this process lives, against parallel test runs too."""
    while True:
        port = _untried.pop()
        try:
            fcntl.lockf(_reservations(), fcntl.LOCK_EX | fcntl.LOCK_NB, 1, port)
            with socket.socket() as probe:
                probe.bind(("127.0.0.1", port))
        except OSError:
            continue
        return port


@functools.cache
def _reservations():
    """A file in which a lock on byte N reserves port N."""
    path = Path(tempfile.gettempdir()) / f"kafka-synopses-ports-{os.getuid()}"
    return os.open(path, os.O_CREAT | os.O_RDWR, 0o600)
