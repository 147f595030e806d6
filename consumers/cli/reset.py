"""`synopses reset`: removes state through the fence, so that workers may keep running.

A worker finds its next save refused, loads what is left, and starts what it lacks anew.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial

import typer
from msgspec.structs import replace

from consumers import clock
from consumers.config import Config
from consumers.errors import UnavailableError, UserError
from consumers.kafka.cluster import Cluster
from consumers.logs import printable
from consumers.state.checkpoint import Checkpoint, Head, Partition
from consumers.store.history import HistoryStore
from consumers.store.lease import Lease, RefusedError
from consumers.store.status import orphaned_tracks
from consumers.store.store import Store
from synopses.errors import unknown

_ATTEMPTS = 50


def run(config: Config, name: str | None, orphans: bool, yes: bool) -> None:
    if not yes and not sys.stdin.isatty():
        raise UserError("reset removes state, and there is no terminal to confirm on; add --yes")
    with Store(config) as store:
        store.check(writing=True)
        if name is None and not orphans:
            with Cluster(config, store.group) as cluster:
                _reset_pipeline(config, store, cluster, yes)
        else:
            _remove_tracks(config, store, name, orphans, yes)


def _confirm(what: str, yes: bool) -> None:
    if not yes:
        typer.confirm(printable(f"Remove {what}?"), abort=True, err=True)


def _remove_tracks(
    config: Config, store: Store, name: str | None, orphans: bool, yes: bool
) -> None:
    heads = {key: head for key in store.partitions() if (head := store.head(key))}
    names = {*config.synopses, *(_synopsis(id) for head in heads.values() for id in head.tracks)}
    if name is not None and name not in names:
        raise UserError(unknown("synopsis", name, names))
    doomed = {
        partition: chosen
        for partition, head in heads.items()
        for ids in [orphaned_tracks(config, partition, head) if orphans else head.tracks]
        if (chosen := {id for id in ids if name in (None, _synopsis(id))})
    }
    if not doomed:
        print("Nothing to remove.")
        return
    track_ids = set().union(*doomed.values())
    what = f"{', '.join(sorted(track_ids))} from {_count(len(doomed))}"
    _confirm(what, yes)
    # A track that is an orphan in a topic that its stream has left is still in use in the others.
    with _without_histories(store, track_ids - _in_use(config) if orphans else track_ids):
        for partition, ids in doomed.items():
            _rewrite(store, partition, partial(_without, ids))
    print(printable(f"Removed {what}."))


def _in_use(config: Config) -> set[str]:
    return {track.id for stream in config.streams for track in stream.tracks}


@contextmanager
def _without_histories(store: Store, track_ids: set[str]) -> Iterator[None]:
    """Before, so that no new track goes on from an old mark; after, for a handover in between."""
    histories = HistoryStore(store)
    for track_id in track_ids:
        histories.delete(track_id)
    yield
    for track_id in track_ids:
        histories.delete(track_id)


def _without(ids: set[str], stored: Checkpoint | None) -> Checkpoint | None:
    if not stored:
        return None
    tracks = {key: each for key, each in stored.head.tracks.items() if key not in ids}
    head = replace(stored.head, tracks=tracks, increments={})
    kept = head.page_names() & stored.pages.keys()
    return Checkpoint(head, {name: stored.pages[name] for name in kept})


def _reset_pipeline(config: Config, store: Store, cluster: Cluster, yes: bool) -> None:
    """Kafka's committed offsets say that there was state, so a missing key would count as lost.

    Hence every partition first gets an empty checkpoint, which goes only if the group can go too.
    """
    topics = cluster.connect()
    live = Partition.all(topics)
    partitions = sorted({*store.partitions(), *live})
    heads = list(filter(None, map(store.head, partitions)))
    read = sum(head.read for head in heads)
    what = f'all state of "{config.name}": {read:,} messages in {_count(len(partitions))}'
    _confirm(what, yes)
    with _without_histories(store, _in_use(config).union(*(head.tracks for head in heads))):
        leases = {key: _rewrite(store, key, partial(_empty, config, cluster, key)) for key in live}
    group_gone = cluster.delete_group()
    for key in partitions:
        if key not in leases:
            with suppress(RefusedError):
                Lease(store, key).delete()
        elif group_gone:
            leases[key].delete()
    store.forget(with_starts=group_gone)
    if group_gone:
        print(f"Removed {what}, and the consumer group.")
    else:
        store.announce(topics)
        print(f"Removed {what}. The consumer group stays, and its workers start over.")


def _empty(config: Config, cluster: Cluster, partition: Partition, _: object) -> Checkpoint:
    stream, held = config.stream_of(partition.topic), cluster.offsets(partition)
    first = held.stop if stream and stream.keys.start == "latest" else held.start
    head = Head(first_offset=first, next_offset=first, end_offset=held.stop, saved_at=clock.now())
    return Checkpoint(head, {})


def _rewrite(
    store: Store, partition: Partition, change: Callable[[Checkpoint | None], Checkpoint | None]
) -> Lease:
    for _ in range(_ATTEMPTS):
        with suppress(RefusedError):
            lease = Lease(store, partition)
            if changed := change(lease.stored):
                lease.save(changed)
            return lease
    raise UnavailableError(f"workers keep claiming {partition}; stop them, and reset again")


def _synopsis(track_id: str) -> str:
    return track_id.rpartition("/")[0]


def _count(partitions: int) -> str:
    return f"{partitions:,} partition{'s' * (partitions != 1)}"
