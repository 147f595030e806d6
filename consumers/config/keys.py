"""Every key that a config may hold, with its type, range and default."""

from typing import Annotated, Any, Literal

from msgspec import Meta, Struct

from consumers.config.decoding import Decoding, Text
from synopses.base import DEFAULT_CONFIDENCE
from synopses.settings import Fraction, Seed

Mapping = dict[str, Any]
Share = Annotated[float, Meta(gt=0, le=1)]


class Section(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    pass


class WindowKeys(Section, frozen=True, kw_only=True):
    size: Text
    step: Text | None = None
    keep: Text | None = None
    name: Text | None = None
    closed: bool = False


class TierKeys(Section, frozen=True, kw_only=True):
    step: Text
    keep: Text


class ShowKeys(Section, frozen=True, kw_only=True):
    by: Text = "events"
    top: Annotated[int, Meta(ge=1, le=1_000_000)] | None = None
    at_least: float | None = None
    q: float | None = None
    item: Text | int | None = None


class SynopsisKeys(Section, frozen=True, kw_only=True):
    """The keys of every kind. Its inputs and settings stand beside them."""

    kind: Text
    algorithm: Text | None = None
    by: Text | list[Text | dict[str, Text]] | dict[str, Text] | None = None
    max_groups: Annotated[int, Meta(ge=1, le=1_000_000)] = 1000
    where: Mapping | Text | None = None
    windows: Text | Mapping | Annotated[list[Any], Meta(min_length=1)] = "all"
    history: Text | Mapping | list[Any] | None = None
    show: Mapping | None = None
    ask: Mapping | list[Mapping] | None = None
    confidence: Fraction | None = None
    backfill: bool = False
    metric: Text | None = None


class FilterKeys(Section, frozen=True, kw_only=True):
    field: Text
    file: Text
    false_positive_rate: Fraction = 0.01


class RouteKeys(Section, frozen=True, kw_only=True, rename={"listed": "in", "unlisted": "not_in"}):
    to: Text
    where: Mapping | Text | None = None
    listed: Mapping | None = None
    unlisted: Mapping | None = None
    share: Share | None = None
    share_by: Text | list[Text] | None = None
    seed: Seed = 0
    key: Text | list[Text] | None = None


class StreamKeys(Decoding, frozen=True, kw_only=True):
    topic: Text | Annotated[list[Text], Meta(min_length=1)] | None = None
    topic_pattern: Text | None = None
    start: Literal["earliest", "latest"] = "earliest"
    contiguous_offsets: bool = False
    max_future: Text = "10m"
    grace: Text = "5s"
    dead_letter: Text | None = None
    synopses: Mapping | None = None
    routes: Mapping | None = None


class PipelineKeys(Section, frozen=True, kw_only=True):
    name: Text = "synopses"
    kafka: Mapping | None = None
    redis: str | None = None
    data_dir: Text | None = None
    checkpoint_every: Text = "2s"
    max_delay: Text = "1m"
    confidence: Fraction = DEFAULT_CONFIDENCE
    on_gap: Literal["continue", "stop"] = "continue"
    max_series: Annotated[int, Meta(ge=1, le=10_000_000)] = 100_000
    max_label_length: Annotated[int, Meta(ge=24, le=65_536)] = 128
    api_token: str | None = None
    streams: Annotated[list[Any], Meta(min_length=1)]
