"""`synopses query`: answers from the checkpoints, with no server."""

from consumers import clock
from consumers.answers.answerer import Answerer
from consumers.cli.tables import print_report
from consumers.config import Config
from consumers.config.questions import select
from consumers.store.reader import Reader
from consumers.store.store import Store


def run(config: Config, name: str | None, asked: list[str], at: str | None, as_json: bool) -> None:
    selection = select(config.synopses, name, asked)
    moment = clock.moment_asked(at, config.timezone)
    with Store(config) as store:
        snapshot = Reader(store).read()
    print_report(Answerer(config, snapshot, moment).report(selection), as_json)
