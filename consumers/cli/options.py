"""The arguments and options that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

DEFAULT_ADDRESS = "127.0.0.1:9464"


class LogFormat(StrEnum):
    TEXT = "text"
    JSON = "json"


class LogLevel(StrEnum):
    DEBUG = "debug"
    INFO = "info"
    WARNING = "warning"
    ERROR = "error"


ConfigFile = Annotated[Path, Argument(metavar="CONFIG", help="The pipeline's YAML file.")]
Name = Annotated[str | None, Argument(metavar="[SYNOPSIS]", help="Only this synopsis.")]
Listen = Annotated[str, Option(metavar="HOST:PORT", help="Where to serve HTTP.")]
MayListen = Annotated[str | None, Option(metavar="HOST:PORT", help="Where to serve HTTP.")]
Ask = Annotated[list[str] | None, Option(metavar="K=V,K=V", help="A question, such as q=0.999.")]
At = Annotated[str | None, Option(metavar="TIME", help="Answer windows for this time.")]
Start = Annotated[
    str | None, Option("--from", metavar="TIME", help="Answer for a range, such as from -7d.")
]
End = Annotated[str | None, Option("--to", metavar="TIME", help="Where the range ends.")]
Every = Annotated[
    str | None, Option(metavar="SPAN", help="An answer for each 1h, 1d, week or month of it.")
]
By = Annotated[
    list[str] | None, Option(metavar="LABEL", help="Merge the groups over all other labels.")
]
Total = Annotated[bool, Option("--total", help="Merge all groups.")]
Where = Annotated[list[str] | None, Option(metavar="LABEL=VALUE", help="Only these groups.")]
WindowName = Annotated[str | None, Option("--window", metavar="NAME", help="Only this window.")]
Top = Annotated[int | None, Option(metavar="N", help="List so many items, or else groups.")]
Csv = Annotated[bool, Option("--csv", help="Print the answers as CSV.")]
Json = Annotated[bool, Option("--json", help="Print JSON instead of tables.")]
Format = Annotated[LogFormat, Option(envvar="SYNOPSES_LOG_FORMAT", help="How logs are written.")]
Level = Annotated[LogLevel, Option(envvar="SYNOPSES_LOG_LEVEL", help="The least level to log.")]
