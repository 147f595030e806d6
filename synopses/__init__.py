"""Small, mergeable summaries of streams: columns in, answers with error bounds out.

>>> import synopses
>>> visitors = synopses.create("distinct")
>>> visitors.update(["ann", "bob", "ann"])
>>> [(answer.measure, round(answer.value)) for answer in visitors.answers()]
[('events', 3), ('distinct', 2)]
"""

from synopses.answer import Answer, Measure
from synopses.base import Synopsis
from synopses.columns import Input
from synopses.errors import (
    DamagedError,
    MergeError,
    QuestionError,
    SettingsError,
    SynopsisError,
    VersionError,
)
from synopses.keys import Keys
from synopses.registry import create, find, from_bytes, registered
from synopses.settings import Settings

__all__ = [
    "Answer",
    "DamagedError",
    "Input",
    "Keys",
    "Measure",
    "MergeError",
    "QuestionError",
    "Settings",
    "SettingsError",
    "Synopsis",
    "SynopsisError",
    "VersionError",
    "create",
    "find",
    "from_bytes",
    "registered",
]
