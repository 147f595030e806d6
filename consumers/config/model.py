"""A config once it is checked: what the rest of the service reads."""

import hashlib
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import msgspec

from consumers.config.keys import FilterKeys, StreamKeys
from consumers.config.metric import Export
from consumers.config.paths import parse_path
from consumers.config.where import Condition
from consumers.config.windows import Steps, Window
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

    def paths(self) -> Iterator[str]:
        yield from (path for paths in self.fields for path in paths)
        yield from self.by.values()
        yield from (condition.field for condition in self.where)

    @cached_property
    def tracks(self) -> dict[Steps | None, "TrackConfig"]:
        """Windows that move in the same steps share their state."""
        return {
            steps: TrackConfig(
                f"{self.name}/{self._fingerprint(steps)}",
                self,
                steps,
                max(window.keep for window in self.windows if window.steps == steps),
            )
            for steps in (window.steps for window in self.windows)
        }

    def _fingerprint(self, steps: Steps | None) -> str:
        """Covers all that shapes the state. Checkpoints are found by it, so it may never change."""
        time, *reading = self.clock
        shape = {
            "kind": [self.prototype.kind, self.prototype.algorithm],
            "settings": {k: v for k, v in self.prototype.shape().items() if v is not None},
            "fields": [list(map(_spelled, paths)) for paths in self.fields],
            "by": list(map(_spelled, self.by.values())),
            "where": self.where,
            "steps": steps and [str(steps.length), steps.zone, time and _spelled(time), *reading],
        }
        return hashlib.sha256(msgspec.json.encode(shape, order="sorted")).hexdigest()[:12]


def _spelled(path: str) -> str:
    return str(parse_path(path))


@dataclass(frozen=True, eq=False)
class TrackConfig:
    """One synopsis at one length of step: the unit that has its own state and next offset."""

    id: str
    synopsis: SynopsisConfig
    steps: Steps | None
    keep: int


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
    synopses: tuple[SynopsisConfig, ...]
    routes: tuple[RouteConfig, ...]

    @cached_property
    def tracks(self) -> tuple[TrackConfig, ...]:
        return tuple(track for each in self.synopses for track in each.tracks.values())

    @cached_property
    def timed(self) -> bool:
        return any(track.steps for track in self.tracks)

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
