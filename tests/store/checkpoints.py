"""Made-up checkpoints: the store never looks inside a page."""

import json
import zlib

from consumers.config import load
from consumers.state.checkpoint import Checkpoint, Head, Partition, TrackHead
from consumers.state.panes.pages import page_name
from tests.services import unique_name

PARTITION = Partition("events", 0)


def config_in(folder, redis=None, **settings):
    stream = {"topic": PARTITION.topic, "synopses": {"all": {"kind": "count"}}}
    config = {"name": unique_name("store"), "redis": redis, "streams": [stream]} | settings
    path = folder / "store.yaml"
    path.write_text(json.dumps(config, ensure_ascii=False))
    return load(path)


def checkpoint(offset, *pages):
    named = {page_name(page): page for page in pages}
    track = TrackHead(first_offset=0, next_offset=offset, steps={0: b"".join(named)})
    head = Head(first_offset=0, next_offset=offset, read=offset, tracks={"all/0": track})
    return Checkpoint(head, named)


def of_version(version, sealed):
    """The same bytes, as a release with another format version would seal them."""
    data = sealed[:4] + bytes([version]) + sealed[5:-4]
    return data + zlib.crc32(data).to_bytes(4, "little")
