"""Unsigned tokens of a short life, which a test's broker takes at their word."""

import base64
import json
import time
from pathlib import Path

LIFE = 4  # seconds


def token(config):
    """`config` names a folder. It notes each token there, and fails while `outage` is in it."""
    folder = Path(config)
    if (folder / "outage").exists():
        raise ConnectionError("the identity service is down")
    now = time.time()
    parts = {"alg": "none"}, {"sub": "robot", "iat": now - 1, "exp": now + LIFE}
    encoded = (base64.urlsafe_b64encode(json.dumps(each).encode()).decode() for each in parts)
    value = "".join(f"{each.rstrip('=')}." for each in encoded)
    with (folder / "tokens").open("a") as tokens:
        print(value, file=tokens)
    return value, now + LIFE, "robot", {"pool": "tests"}


def in_milliseconds(_):
    return "token", 1000 * time.time()


def without_expiry(_):
    return "token"
