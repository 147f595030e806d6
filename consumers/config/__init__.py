"""The YAML file: `load` checks it and returns a `Config`."""

from consumers.config.load import load
from consumers.config.model import Config, RouteConfig, StreamConfig, SynopsisConfig, TrackConfig

__all__ = ["Config", "RouteConfig", "StreamConfig", "SynopsisConfig", "TrackConfig", "load"]
