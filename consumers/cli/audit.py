"""`synopses audit`: a second pass over exactly the offsets that the checkpoints cover."""

from collections.abc import Callable, Iterator

from msgspec import Struct

from consumers import clock
from consumers.answers.answerer import Answerer
from consumers.answers.recount import SectionRecount
from consumers.answers.report import Row, plain
from consumers.cli import tables
from consumers.cli.progress import progress_bar
from consumers.config import Config, StreamConfig
from consumers.config.questions import select
from consumers.decode import Decoder
from consumers.errors import UserError
from consumers.kafka.cluster import Cluster
from consumers.kafka.replay import replay
from consumers.state.batch import Batch
from consumers.state.checkpoint import Head, Partition
from consumers.store.reader import Reader
from consumers.store.store import Store


class AuditRow(Row, kw_only=True, omit_defaults=True):
    """`holds` says whether the exact value is inside the bounds; null if either is unknown."""

    exact: int | float | None
    holds: bool | None


class Audit(Struct):
    read: int
    answers: list[AuditRow]
    problems: list[str]


def run(
    config: Config, name: str | None, at: str | None, max_megabytes: int, as_json: bool
) -> None:
    selection = select(config.synopses, name)
    moment = clock.moment_asked(at, config.timezone)
    with Store(config) as store:
        snapshot = Reader(store).read()
    answerer = Answerer(config, snapshot, moment)
    overview = answerer.report({})
    if not snapshot.checkpoints:
        raise UserError(f"there is nothing to audit: {overview.problems[0]}")

    recounts: list[SectionRecount] = []
    with Cluster(config, store.group) as cluster:
        cluster.connect()
        for stream in config.streams:
            heads = {
                key: each.head for key, each in snapshot.of(config, stream).checkpoints.items()
            }
            own = [
                SectionRecount(
                    stream, synopsis.tracks[window.steps], answerer.section(synopsis, window)
                )
                for synopsis in stream.synopses
                if synopsis in selection
                for window in synopsis.windows
            ]
            recounts += own
            ranges = {key: _range_to_read(key, head, cluster, own) for key, head in heads.items()}
            with progress_bar("Reading again", sum(map(len, ranges.values()))) as progress:
                for partition, offsets in ranges.items():
                    batches = _batches(config, store.group, stream, partition, offsets, progress)
                    _recount(batches, heads[partition], own, recounts, max_megabytes)

    for each in recounts:
        each.finish()
    problems = [
        f"{each.section.synopsis.name} ({each.section.window}): {each.problem}"
        for each in recounts
        if each.problem
    ]
    if problems and len(problems) == len(recounts):
        raise UserError(f"cannot audit {'; '.join(problems)}")
    rows = [row for each in recounts for row in _rows(each)]
    audit = Audit(overview.read, rows, overview.problems + problems)
    (tables.print_json if as_json else _print)(audit)


def _range_to_read(
    partition: Partition, head: Head, cluster: Cluster, recounts: list[SectionRecount]
) -> range:
    """A time window may lie wholly in what Kafka still holds; the count of events will tell."""
    held = cluster.offsets(partition)
    replaced = head.recreated or cluster.topic_id(partition.topic) != head.topic_id
    needed = []
    for recount in recounts:
        if not (track := head.tracks.get(recount.track.id)):
            continue
        lost = min(held.start, track.next_offset) - 1
        if replaced and not recount.track.steps:
            recount.give_up(f"Kafka no longer holds all of {partition}: the topic was made anew")
        elif track.first_offset <= lost and not recount.track.steps:
            first = track.first_offset
            recount.give_up(f"Kafka no longer holds offsets {first:,} to {lost:,} of {partition}")
        else:
            needed.append(track)
    first = min((track.first_offset for track in needed), default=0)
    return range(max(first, held.start), max((track.next_offset for track in needed), default=0))


def _batches(
    config: Config,
    group: str,
    stream: StreamConfig,
    partition: Partition,
    offsets: range,
    progress: Callable[[int], None],
) -> Iterator[Batch]:
    decoder = Decoder(stream.keys, stream.paths, stream.timed)
    for messages in replay(config, group, partition, offsets, decoder.parts) if offsets else ():
        yield Batch(decoder.decode(messages), 0, clock.now())
        progress(len(messages))


def _recount(
    batches: Iterator[Batch],
    head: Head,
    recounts: list[SectionRecount],
    sharing_memory: list[SectionRecount],
    max_megabytes: int,
) -> None:
    for batch in batches:
        for recount in recounts:
            if not recount.problem and (track := head.tracks.get(recount.track.id)):
                recount.update(batch.since(track.first_offset).before(track.next_offset))
        while sum(each.memory() for each in sharing_memory) > max_megabytes * 1e6:
            max(sharing_memory, key=SectionRecount.memory).give_up(
                f"the exact answer does not fit in {max_megabytes:,} MB; raise --max-memory"
            )
        if all(recount.problem for recount in recounts):
            return


def _rows(recount: SectionRecount) -> Iterator[AuditRow]:
    for group, answers in recount.answers.items():
        for answer in answers:
            exact = plain(recount.exact(group, answer))
            bounded = (answer.lower, answer.upper) != (None, None)
            holds = bool(answer.holds(exact)) if exact is not None and bounded else None
            yield AuditRow(
                **recount.section.row(recount.section.labels(group), answer),
                exact=exact,
                holds=holds,
            )


def _print(audit: Audit) -> None:
    headings = [
        "synopsis",
        "window",
        "measure",
        "labels",
        ">estimate",
        ">bounds",
        ">exact",
        "inside",
    ]
    rows = [
        (
            *(row.synopsis, row.window, row.measure, tables.labels(row.labels)),
            *(tables.value(row), tables.bounds(row), tables.number(row.exact)),
            {True: "yes", False: "NO", None: ""}[row.holds],
        )
        for row in audit.answers
    ]
    verdicts = [row.holds for row in audit.answers if row.holds is not None]
    output = tables.console()
    output.print(tables.table(headings, rows))
    output.print(f"\n{sum(verdicts):,} of {len(verdicts):,} exact values are inside their bounds.")
    for problem in audit.problems:
        output.print(tables.text(problem, "yellow"))
