"""A config once it is checked: what the rest of the service reads."""

import hashlib
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import msgspec
from msgspec.structs import replace

from consumers.config.fields import Fields
from consumers.config.history import Tier
from consumers.config.keys import FilterKeys, StreamKeys
from consumers.config.metric import Export
from consumers.config.show import Show
from consumers.config.steps import Steps
from consumers.config.where import Condition
from consumers.config.windows import Window
from synopses import Synopsis

Question = Mapping[str, str]


@dataclass(frozen=True, eq=False)
class SynopsisConfig:
    name: str
    prototype: Synopsis  # stays empty
    fields: tuple[tuple[str, ...], ...]  # for each of its inputs, the paths that feed it
    by: Mapping[str, str]  # label -> path
    max_groups: int
    where: tuple[Condition, ...]
    windows: tuple[Window, ...]
    questions: tuple[Question, ...]
    confidence: float
    backfill: bool
    clock: tuple[str | None, ...]  # the stream's keys that say when an event happened
    exports: tuple[Export, ...] = ()  # what `metric` adds to /metrics
    tiers: tuple[Tier, ...] = ()  # of its history
    show: Show | None = None
    names: Fields = field(default_factory=Fields)  # what its paths stand for

    def paths(self) -> Iterator[str]:
        yield from (path for paths in self.fields for path in paths)
        yield from self.by.values()
        yield from (condition.field for condition in self.where)

    @property
    def is_weighted(self) -> bool:
        inputs = zip(self.prototype.inputs, self.fields, strict=True)
        return any(each.type == "weight" and paths for each, paths in inputs)

    @cached_property
    def reads_time(self) -> bool:
        """Whether its algorithm, and not only its windows, takes each event's time."""
        return any(each.type == "time" for each in self.prototype.inputs)

    @cached_property
    def tracks(self) -> dict[Steps | None, "TrackConfig"]:
        """Windows that move in the same steps share their state."""
        keeps: dict[Steps | None, int] = {}
        for window in self.windows:
            keeps[window.steps] = max(keeps.get(window.steps, 0), window.keep)
        return {
            steps: TrackConfig(self._id(_steps_shape(steps)), self, (Tier(steps, keep),))
            if steps
            else TrackConfig(self._id(None), self, ())
            for steps, keep in keeps.items()
        }

    @cached_property
    def history(self) -> "TrackConfig | None":
        shape = ["history", *(_steps_shape(tier.steps) for tier in self.tiers)]
        return TrackConfig(self._id(shape), self, self.tiers, True) if self.tiers else None

    @cached_property
    def all_tracks(self) -> tuple["TrackConfig", ...]:
        return *self.tracks.values(), *filter(None, [self.history])

    def _id(self, steps: Sequence[object] | None) -> str:
        return f"{self.name}/{self._fingerprint(steps)}"

    def _fingerprint(self, steps: Sequence[object] | None) -> str:
        """Covers all that shapes the state. Checkpoints are found by it, so it may never change."""
        time, time_format, timezone = self.clock
        steps = steps or (["all"] if self.reads_time else None)  # so that the clock counts
        spelled, used = self.names.spelled, [*self.paths(), *([time] if steps and time else [])]
        shape = {
            "kind": [self.prototype.kind, self.prototype.algorithm],
            "settings": {k: v for k, v in self.prototype.shape().items() if v is not None},
            "fields": [list(map(spelled, paths)) for paths in self.fields],
            "by": list(map(spelled, self.by.values())),
            "where": [replace(each, field=spelled(each.field)) for each in self.where],
            "steps": steps and [*steps, time and spelled(time), time_format, timezone],
            **self.names.shape(used, timezone),
        }
        return hashlib.sha256(msgspec.json.encode(shape, order="sorted")).hexdigest()[:12]


def _steps_shape(steps: Steps) -> list[object]:
    calendar = [steps.shift, steps.months] if steps.shift or steps.months else []
    return [str(steps.length), steps.zone, *calendar]


@dataclass(frozen=True, eq=False)
class TrackConfig:
    """The unit that has its own state and next offset: a synopsis's windows of one step (one
    tier), its window `all` (no tier), or its history."""

    id: str
    synopsis: SynopsisConfig
    tiers: tuple[Tier, ...]
    is_history: bool = False

    @property
    def steps(self) -> Steps | None:
        """The coarsest."""
        return self.tiers[-1].steps if self.tiers else None

    @property
    def keep(self) -> int:
        return self.tiers[-1].keep if self.tiers else 1

    def key(self, tier: int, step: int) -> int:
        """What a pane is stored under. With one tier, that is its step."""
        return step * len(self.tiers) + tier

    def place(self, key: int) -> tuple[int, int]:
        """A pane's tier and step."""
        step, tier = divmod(key, len(self.tiers))
        return tier, step

    def span(self, key: int) -> tuple[int, int]:
        """When a pane starts and ends."""
        tier, step = self.place(key)
        return self.tiers[tier].steps.start(step), self.tiers[tier].steps.start(step + 1)


@dataclass(frozen=True)
class RouteConfig:
    name: str
    to: str
    where: tuple[Condition, ...]
    listed: FilterKeys | None
    unlisted: FilterKeys | None
    share: float | None
    share_by: str | None
    seed: int
    key: str | None

    def paths(self) -> Iterator[str]:
        yield from (condition.field for condition in self.where)
        yield from (each.field for each in (self.listed, self.unlisted) if each)
        yield from filter(None, (self.share_by, self.key))


@dataclass(frozen=True, eq=False)
class StreamConfig:
    keys: StreamKeys
    topics: tuple[str, ...]
    pattern: re.Pattern[str] | None
    max_future: int  # milliseconds
    grace: int  # milliseconds that a closed window waits for events on their way
    synopses: tuple[SynopsisConfig, ...]
    routes: tuple[RouteConfig, ...]
    names: Fields  # what its paths stand for

    @cached_property
    def tracks(self) -> tuple[TrackConfig, ...]:
        return tuple(track for each in self.synopses for track in each.all_tracks)

    @cached_property
    def timed(self) -> bool:
        return any(track.steps or track.synopsis.reads_time for track in self.tracks)

    @cached_property
    def paths(self) -> tuple[str, ...]:
        readers: list[SynopsisConfig | RouteConfig] = [*self.synopses, *self.routes]
        return tuple(dict.fromkeys(path for each in readers for path in each.paths()))

    @cached_property
    def outputs(self) -> tuple[str, ...]:
        """The topics that it writes to."""
        return tuple(filter(None, [self.keys.dead_letter, *(route.to for route in self.routes)]))


@dataclass(frozen=True, eq=False)
class Config:
    name: str
    kafka: Mapping[str, str] = field(repr=False)
    redis: str | None = field(repr=False)
    data_dir: Path
    checkpoint_every: float  # seconds
    max_delay: int  # milliseconds
    stop_at_gap: bool
    max_series: int
    max_label_length: int
    api_token: str | None = field(repr=False)
    streams: tuple[StreamConfig, ...]

    @cached_property
    def synopses(self) -> dict[str, SynopsisConfig]:
        return {each.name: each for stream in self.streams for each in stream.synopses}

    @property
    def timezone(self) -> str | None:
        """For times that people type without an offset."""
        return self.streams[0].keys.timezone

    def stream_of(self, topic: str) -> StreamConfig | None:
        """The stream that names a topic, else the first whose pattern it fits.

        A pattern never takes Kafka's own topics or those that this pipeline writes.
        """
        for stream in self.streams:
            if topic in stream.topics:
                return stream
        if topic.startswith("__") or any(topic in stream.outputs for stream in self.streams):
            return None
        fitting = (each for each in self.streams if each.pattern and each.pattern.fullmatch(topic))
        return next(fitting, None)
