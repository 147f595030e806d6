"""The part of a pipeline that one of several servers answers for."""

import re
from collections.abc import Sequence
from dataclasses import replace

from consumers.config.model import Config
from consumers.errors import UserError
from synopses.errors import unknown


def share_of(config: Config, names: Sequence[str], share: str | None) -> Config:
    """Of the named synopses, or of all, the Kth of every N in the config's order."""
    if not names and share is None:
        return config
    for name in names:
        if name not in config.synopses:
            raise UserError(unknown("synopsis", name, config.synopses))
    found = re.fullmatch("([0-9]{1,6})/([0-9]{1,6})", "1/1" if share is None else share)
    if not found or not 1 <= int(found[1]) <= int(found[2]):
        raise UserError(f'--share takes K/N with K from 1 to N, such as 1/3, not "{share}"')
    wanted = [name for name in config.synopses if name in names or not names]
    if not (chosen := wanted[int(found[1]) - 1 :: int(found[2])]):
        raise UserError(f"--share {share} is empty: there are only {len(wanted)} synopses")
    streams = (
        replace(stream, synopses=tuple(each for each in stream.synopses if each.name in chosen))
        for stream in config.streams
    )
    return replace(config, streams=tuple(streams))
