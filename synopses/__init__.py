"""Small, mergeable summaries of streams: columns in, answers with error bounds out.

>>> import synopses
>>> visitors = synopses.create("distinct")
>>> visitors.update(["ann", "bob", "ann"])
>>> visitors.value("events"), visitors.value("distinct")
(3, 2)
"""

from synopses.answer import Answer, Measure
from synopses.base import Synopsis
from synopses.columns import Input, Record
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
from synopses.sets import Operand, SetExpression, parse_set
from synopses.settings import Settings

__all__ = [
    "Answer",
    "DamagedError",
    "Input",
    "Keys",
    "Measure",
    "MergeError",
    "Operand",
    "QuestionError",
    "Record",
    "SetExpression",
    "Settings",
    "SettingsError",
    "Synopsis",
    "SynopsisError",
    "VersionError",
    "create",
    "find",
    "from_bytes",
    "parse_set",
    "registered",
]
