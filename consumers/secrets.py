"""Keeps a config's passwords out of every message, whichever library wrote it."""

import json
import re
from urllib.parse import quote, unquote

_SHORTEST = 4  # masking shorter ones would garble ordinary words
_ENDINGS = r"(password|passphrase|secret|token|key\.pem|user\.info|(jaas|oauthbearer)\.config)$"

_hidden: set[str] = set()


def is_secret(key: str) -> bool:
    return bool(re.search(_ENDINGS, key))


def hide(secret: str) -> None:
    """Also as it looks inside a URL, a `repr` or JSON."""
    for text in (secret, unquote(secret)):
        if len(text) >= _SHORTEST:
            _hidden.update([text, quote(text, safe=""), repr(text)[1:-1], json.dumps(text)[1:-1]])


def redact(text: str) -> str:
    for secret in sorted(_hidden, key=len, reverse=True):
        text = text.replace(secret, "***")
    return re.sub(r"(://[^:/@\s]*:)\S{1,256}@", r"\1***@", text)
