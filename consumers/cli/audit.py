"""`synopses audit`: exact values beside the estimates, and whether the bounds hold them."""

from collections.abc import Iterator, Mapping

import typer
from msgspec import Struct, structs

from consumers import clock
from consumers.answers.answerer import RANGE, Answerer
from consumers.answers.ranges import UnanswerableError
from consumers.answers.recount import SectionRecount
from consumers.answers.report import Report, Row, plain
from consumers.answers.request import Options, Range, Request
from consumers.answers.snapshot import Snapshot
from consumers.cli import tables
from consumers.cli.second_pass import SecondPass
from consumers.config import Config, SynopsisConfig
from consumers.config.questions import select
from consumers.errors import UserError
from consumers.kafka.cluster import Cluster
from consumers.store.reader import Reader
from consumers.store.store import Store


class AuditRow(Row, kw_only=True, omit_defaults=True):
    """`holds` says whether the truth bears the answer out; null if there is no telling.

    `side` is where the truth lies from the bounds, if only that is known. `rank` is the true
    place of an item in a top list.
    """

    exact: int | float | None
    holds: bool | None
    side: str | None = None
    rank: int | None = None


class Audit(Struct):
    """`miscounts` name the windows that hold more events than Kafka can have had, or fewer."""

    read: int
    answers: list[AuditRow]
    problems: list[str]
    miscounts: list[str]


def run(config: Config, options: Options, max_megabytes: int, strict: bool, as_json: bool) -> None:
    chosen, now = list(select(config.synopses, options.synopsis)), clock.now()
    moment, request = options.moment(config.timezone, now), options.request(config.timezone, now)

    def prepare(snapshot: Snapshot) -> tuple[Report, list[SectionRecount]]:
        answerer = Answerer(config, snapshot, moment)
        overview = answerer.report({})
        if not snapshot.checkpoints:
            raise UserError(f"there is nothing to audit: {overview.problems[0]}")
        recounts = []
        for synopsis in chosen:
            try:
                recounts += _recounts(config, answerer, synopsis, request)
            except UnanswerableError as error:
                overview.problems.append(f'synopsis "{synopsis.name}": {error}')
        return overview, recounts

    with Store(config) as store:
        reader = Reader(store, chosen)
        overview, recounts = reader.using(reader.read(), prepare)
    with Cluster(config, store.group) as cluster:
        cluster.connect()
        SecondPass(config, store.group, cluster, recounts, max_megabytes).run()

    problems = [f"{each.name}: {each.problem}" for each in recounts if each.problem]
    if len(problems) == len(recounts):
        raise UserError(f"cannot audit {'; '.join(problems or overview.problems)}")
    rows = [row for each in recounts for row in _rows(each)]
    miscounts = [f"{each.name}: {each.miscount}" for each in recounts if each.miscount]
    audit = Audit(overview.read, rows, overview.problems + problems, miscounts)
    (tables.print_json if as_json else _print)(audit)
    if strict and (miscounts or any(row.holds is False for row in rows)):
        raise typer.Exit(1)


def _recounts(
    config: Config, answerer: Answerer, synopsis: SynopsisConfig, request: Request
) -> list[SectionRecount]:
    """Unless told otherwise, of its windows and of all that its history holds."""
    stream = next(each for each in config.streams if synopsis in each.synopses)
    by_track = list(answerer.sections(synopsis, request))
    if synopsis.history and request == Request():
        by_track += answerer.sections(synopsis, Request(range=Range()))
    return [
        SectionRecount(stream, answerer.coverage(track).view, section)
        for track, sections in by_track
        for section in sections
    ]


def _rows(recount: SectionRecount) -> Iterator[AuditRow]:
    section = recount.section
    for group, answers in recount.answers.items():
        truths = [recount.truth(group, answer) for answer in answers]
        listed = sum(truth.rank is not None for truth in truths)
        for answer, (exact, side, rank) in zip(answers, truths, strict=True):
            holds = None
            if side or (answer.in_top and rank and rank > listed):
                holds = False
            elif exact is not None and (answer.lower, answer.upper) != (None, None):
                holds = bool(answer.holds(exact))
            fields = structs.asdict(section.row(section.labels(group), answer))
            yield AuditRow(**fields, exact=plain(exact), holds=holds, side=side, rank=rank)


def _print(audit: Audit) -> None:
    cells = list(map(_cells, audit.answers))
    optional = ("from", ">rank")
    headings = [
        name
        for name in (cells[0] if cells else ())
        if name not in optional or any(each[name] for each in cells)
    ]
    verdicts = [row.holds for row in audit.answers if row.holds is not None]
    output = tables.console()
    output.print(tables.table(headings, ([each[name] for name in headings] for each in cells)))
    output.print(f"\n{sum(verdicts):,} of {len(verdicts):,} exact values are inside their bounds.")
    for miscount in audit.miscounts:
        output.print(tables.text(f"NO: {miscount}", "red"))
    for problem in audit.problems:
        output.print(tables.text(problem, "yellow"))


def _cells(row: AuditRow) -> Mapping[str, str]:
    return {
        "synopsis": row.synopsis,
        "window": row.window,
        "from": (row.start or "") if row.window == RANGE else "",
        "measure": row.measure,
        "labels": tables.labels(row.labels),
        ">estimate": tables.value(row),
        ">bounds": tables.bounds(row),
        ">exact": f"far {row.side}" if row.side else tables.number(row.exact),
        ">rank": "" if row.rank is None else tables.number(row.rank),
        "inside": {True: "yes", False: "NO", None: ""}[row.holds],
    }
