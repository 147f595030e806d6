"""Keeps a config's passwords out of every message, whichever library wrote it."""

import re

_SHORTEST = 4  # masking shorter ones would garble ordinary words

_hidden: set[str] = set()


def hide(secret: str) -> None:
    if len(secret) >= _SHORTEST:
        _hidden.add(secret)


def redact(text: str) -> str:
    for secret in sorted(_hidden, key=len, reverse=True):
        text = text.replace(secret, "***")
    return re.sub(r"(://[^:/@\s]*:)[^@\s]+@", r"\1***@", text)
