"""A module for each format: messages in, cells out."""

from collections.abc import Collection

from consumers.config.decoding import Decoding
from consumers.config.paths import Steps
from consumers.decode.cells import Format


def format_for(decoding: Decoding, paths: Collection[Steps]) -> Format:
    """Imports only the format in use, because some of their libraries are slow to load."""
    from consumers.decode.formats.json import Json

    return Json(paths)
