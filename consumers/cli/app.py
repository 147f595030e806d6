"""Every command and its options. Each imports its work when called, so that --help is quick."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from consumers import logs
from consumers.cli.options import (
    DEFAULT_ADDRESS,
    Ask,
    At,
    By,
    ConfigFile,
    Csv,
    End,
    Every,
    Format,
    Json,
    Level,
    Listen,
    LogFormat,
    LogLevel,
    MayListen,
    Name,
    Start,
    Top,
    Total,
    Where,
    WindowName,
)
from consumers.cli.output import Output

if TYPE_CHECKING:
    from consumers.config import Config

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)


def _load(path: Path) -> "Config":
    from consumers.config import load

    return load(path)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"kafka-synopses {version('kafka-synopses')}")
        raise typer.Exit


@app.callback()
def synopses(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Distinct counts, hot keys, quantiles and samples of Kafka topics, with error bounds."""
    logs.configure()


@app.command()
def demo(
    listen: MayListen = None,
    seconds: Annotated[float | None, Option(min=0, help="Stop after answering this long.")] = None,
) -> None:
    """Run the whole pipeline on a built-in broker and store."""
    from consumers.cli import demo

    demo.run(listen, DEFAULT_ADDRESS, seconds)


@app.command()
def init(
    source: Annotated[
        str, Argument(metavar="SOURCE", help="A file (- is standard input); with --kafka, a topic.")
    ],
    kafka: Annotated[str | None, Option(metavar="HOST:PORT", help="The topic's brokers.")] = None,
    properties: Annotated[
        list[str] | None, Option("-X", metavar="NAME=VALUE", help="A Kafka property.")
    ] = None,
    schema_registry: Annotated[str | None, Option(metavar="URL", help="Avro, Protobuf.")] = None,
    encoding: Annotated[str | None, Option(metavar="NAME", help="If it is not Unicode.")] = None,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Write it here, not to stdout.")
    ] = None,
    force: Annotated[bool, Option("--force", help="Overwrite that file.")] = False,
) -> None:
    """Sample a file or a topic; write a first config from its fields."""
    from consumers.cli import init

    init.run(source, kafka, properties or [], schema_registry, encoding, output, force)


@app.command()
def run(
    config: ConfigFile,
    listen: Listen = DEFAULT_ADDRESS,
    log_format: Format = LogFormat.TEXT,
    log_level: Level = LogLevel.INFO,
) -> None:
    """Run a worker and the server in one process."""
    _service(config, listen, log_format, log_level, work=True, serve=True)


@app.command()
def worker(
    config: ConfigFile,
    listen: MayListen = None,
    log_format: Format = LogFormat.TEXT,
    log_level: Level = LogLevel.INFO,
) -> None:
    """Consume and checkpoint. Start several to scale out."""
    _service(config, listen, log_format, log_level, work=True, serve=False)


@app.command()
def serve(
    config: ConfigFile,
    names: Annotated[
        list[str] | None, Argument(metavar="[SYNOPSIS]...", help="Only these synopses.")
    ] = None,
    share: Annotated[
        str | None, Option(metavar="K/N", help="Only the Kth of every N synopses, such as 1/3.")
    ] = None,
    listen: Listen = DEFAULT_ADDRESS,
    log_format: Format = LogFormat.TEXT,
    log_level: Level = LogLevel.INFO,
) -> None:
    """Merge the checkpoints; serve metrics, API and status page."""
    _service(config, listen, log_format, log_level, False, True, names or (), share)


def _service(
    path: Path,
    listen: str | None,
    log_format: LogFormat,
    level: LogLevel,
    work: bool,
    serve: bool,
    names: Sequence[str] = (),
    share: str | None = None,
) -> None:
    from consumers.cli.signals import stop_on_signals

    logs.configure(level, as_json=log_format is LogFormat.JSON)
    stop = stop_on_signals()
    from consumers.cli.service import Service
    from consumers.config.share import share_of

    config = _load(path)
    with Service(config, listen, work, serve, share_of(config, names, share)) as service:
        service.run(stop)


@app.command()
def query(
    config: ConfigFile,
    synopsis: Name = None,
    ask: Ask = None,
    at: At = None,
    start: Start = None,
    end: End = None,
    every: Every = None,
    by: By = None,
    total: Total = False,
    where: Where = None,
    window: WindowName = None,
    top: Top = None,
    json: Json = False,
    csv: Csv = False,
) -> None:
    """Print the answers: of the windows, or for any range and groups."""
    from consumers.answers.request import Options
    from consumers.cli import query

    options = Options(
        synopsis, ask or (), at, start, end, every, by or (), total, where or (), window, top
    )
    query.run(_load(config), options, Output.of(json, csv))


@app.command()
def scan(
    config: ConfigFile,
    file: Annotated[str, Argument(metavar="FILE", help="The events; - is standard input.")],
    synopsis: Name = None,
    partitions: Annotated[
        int, Option(min=1, max=4096, help="Deal the rows to this many states.")
    ] = 1,
    ask: Ask = None,
    at: At = None,
    start: Start = None,
    end: End = None,
    every: Every = None,
    by: By = None,
    total: Total = False,
    where: Where = None,
    window: WindowName = None,
    top: Top = None,
    json: Json = False,
    csv: Csv = False,
) -> None:
    """Run the first stream's synopses over a file."""
    from consumers.answers.request import Options
    from consumers.cli import scan

    options = Options(
        synopsis, ask or (), at, start, end, every, by or (), total, where or (), window, top
    )
    scan.run(_load(config), file, partitions, options, Output.of(json, csv))


@app.command()
def check(
    config: ConfigFile,
    sample: Annotated[
        str | None, Option(metavar="FILE", help="Expect events like these in each partition.")
    ] = None,
    live: Annotated[bool, Option("--live", help="Expect more of what is stored now.")] = False,
    partitions: Annotated[int | None, Option(min=1, help="Size for so many partitions.")] = None,
    workers: Annotated[int, Option(min=1, help="Size for so many workers.")] = 1,
    json: Json = False,
) -> None:
    """Validate a config; print its guarantees and how much memory it takes."""
    from consumers.cli import check

    check.run(_load(config), check.Plan(sample, live, partitions, workers), json)


@app.command()
def status(config: ConfigFile, json: Json = False) -> None:
    """Print each partition's owner, lag and checkpoint."""
    from consumers.cli import status

    status.run(_load(config), json)


@app.command()
def reset(
    config: ConfigFile,
    synopsis: Name = None,
    orphans: Annotated[
        bool, Option("--orphans", help="Only state that the config does not use.")
    ] = False,
    yes: Annotated[bool, Option("--yes", "-y", help="Do not ask first.")] = False,
) -> None:
    """Remove the state of a synopsis, or of the whole pipeline."""
    from consumers.cli import reset

    reset.run(_load(config), synopsis, orphans, yes)


@app.command()
def audit(
    config: ConfigFile,
    synopsis: Name = None,
    at: At = None,
    start: Start = None,
    end: End = None,
    every: Every = None,
    window: WindowName = None,
    strict: Annotated[bool, Option("--strict", help="Exit 1 if anything gets a NO.")] = False,
    max_memory: Annotated[
        int, Option(min=1, metavar="MB", help="Give up on exact answers that need more.")
    ] = 1000,
    json: Json = False,
) -> None:
    """Read the topic again; print exact values beside the estimates."""
    from consumers.answers.request import Options
    from consumers.cli import audit

    options = Options(synopsis, (), at, start, end, every, window=window)
    audit.run(_load(config), options, max_memory, strict, json)


@app.command()
def export(
    config: ConfigFile,
    synopsis: Name = None,
    output: Annotated[
        Path, Option("--output", "-o", metavar="FOLDER", help="Where to write the files.")
    ] = Path(),
    at: At = None,
    start: Start = None,
    end: End = None,
    every: Every = None,
    by: By = None,
    total: Total = False,
    where: Where = None,
    window: WindowName = None,
    json: Json = False,
) -> None:
    """Write distinct counts as Apache DataSketches images."""
    from consumers.answers.request import Options
    from consumers.cli import export

    options = Options(synopsis, (), at, start, end, every, by or (), total, where or (), window)
    export.run(_load(config), options, output, json)


@app.command("compile")
def compile_loops(
    config: Annotated[
        Path | None, Argument(metavar="[CONFIG]", help="Only what this pipeline's processes run.")
    ] = None,
) -> None:
    """Compile the inner loops now, so that no later start waits."""
    from consumers.cli import compiling

    compiling.run(_load(config) if config else None)


@app.command()
def demo_events(
    kafka: Annotated[str, Argument(metavar="HOST:PORT", help="A Kafka broker.")],
    partitions: Annotated[int, Option(min=1, max=4096, help="For a topic that is new.")] = 6,
    rate: Annotated[
        int | None, Option(min=1, max=100_000, help="Events a second: 1000, or with --past 3.")
    ] = None,
    past: Annotated[
        str | None, Option(metavar="DURATION", help="Give an empty topic so much past, such as 3d.")
    ] = None,
) -> None:
    """Create the topic pageviews and feed it made-up events."""
    from consumers.cli import events
    from consumers.cli.signals import stop_on_signals

    events.run(kafka, partitions, rate, past, stop_on_signals())


@app.command()
def dashboard(
    config: Annotated[
        Path | None, Argument(metavar="[CONFIG]", help="Left out: the health of any pipeline.")
    ] = None,
    history: Annotated[bool, Option(help="Read histories, through remote read.")] = True,
) -> None:
    """Print a Grafana dashboard of a pipeline's answers."""
    from consumers.monitoring import dashboard, pipeline
    from consumers.monitoring.parts import as_json

    print(as_json(dashboard.build(_load(config), history) if config else pipeline.build()), end="")


@app.command()
def rules(
    docs_url: Annotated[
        str, Option(metavar="URL", help="Where the manual is, for the alerts' links.")
    ] = "docs",
    kubernetes: Annotated[bool, Option("--kubernetes", help="As a PrometheusRule.")] = False,
) -> None:
    """Print the alert rules for Prometheus."""
    from consumers.monitoring.rules import rules_text

    print(rules_text(docs_url, kubernetes), end="")


@app.command()
def schema() -> None:
    """Print the config's JSON Schema, for editors."""
    from consumers.config.schema import schema_text
    from synopses import registered

    print(schema_text(registered()), end="")
