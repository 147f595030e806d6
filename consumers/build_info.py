"""The versions that a process runs, as labels."""

import platform
from importlib.metadata import version

from synopses.serial import FORMAT_VERSION

BUILD_INFO_HELP = "1, with the versions that this process runs."


def build_info() -> dict[str, str]:
    return {
        "version": version("kafka-synopses"),
        "format_version": str(FORMAT_VERSION),
        "python": platform.python_version(),
    }
