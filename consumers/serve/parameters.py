"""The parameters of /api/v1/answers. All are text, so that every refusal is in our own words."""

from collections.abc import Iterable

from pydantic import BaseModel, Field

from consumers.answers.request import Options
from consumers.errors import UserError
from consumers.serve.server import MAX_QUESTIONS
from synopses.errors import unknown

_TIME = "ISO 8601, epoch seconds or milliseconds, `now`, or so long before it, such as `-7d`"
_MOST_LISTED = 10


class Parameters(BaseModel):
    synopsis: str | None = Field(None, description="Only this synopsis.")
    ask: list[str] = Field(
        [], description=f"A question, such as `q=0.999` or `from=a,to=b`. Up to {MAX_QUESTIONS}."
    )
    at: str | None = Field(None, description=f"Answer windows for this time: {_TIME}.")
    start: str | None = Field(None, alias="from", description=f"Where a range starts: {_TIME}.")
    end: str | None = Field(None, alias="to", description="Where it ends, that time excluded.")
    every: str | None = Field(None, description="An answer for each `1h`, `week`… of the range.")
    by: list[str] = Field([], description="Merge the groups over all other labels.")
    total: str = Field("false", description="`true` merges all groups.")
    where: list[str] = Field([], description="Only these groups, as `LABEL=VALUE`.")
    window: str | None = Field(None, description="Only this window.")
    top: str | None = Field(None, description="List so many items, or else groups.")
    format: str = Field("json", description="`json` or `csv`.")

    def options(self) -> Options:
        if self.total not in ("true", "false"):
            raise UserError(f'total is true or false, not "{self.total}"')
        if self.top is not None and not (self.top.isdecimal() and len(self.top) < 10):
            raise UserError(f'top is a whole number, not "{self.top}"')
        return Options(
            *(self.synopsis, tuple(self.ask), self.at, self.start, self.end, self.every),
            *(tuple(self.by), self.total == "true", tuple(self.where), self.window),
            None if self.top is None else int(self.top),
        )

    def wants_csv(self) -> bool:
        if self.format not in ("json", "csv"):
            raise UserError(unknown("format", self.format, ("json", "csv")))
        return self.format == "csv"


def ignored(given: Iterable[str]) -> list[str]:
    """A problem for each parameter that does not exist."""
    known = [field.alias or name for name, field in Parameters.model_fields.items()]
    strays = [name[:100] for name in dict.fromkeys(given) if name not in known][:_MOST_LISTED]
    return [f"ignored: {unknown('parameter', name, known)}" for name in strays]
