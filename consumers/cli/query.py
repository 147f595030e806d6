"""`synopses query`: answers from the checkpoints and histories, with no server."""

from consumers import clock
from consumers.answers.answerer import Answerer
from consumers.answers.request import Options
from consumers.cli.output import Output
from consumers.cli.tables import print_report
from consumers.config import Config
from consumers.config.questions import select
from consumers.store.reader import Reader
from consumers.store.store import Store


def run(config: Config, options: Options, output: Output) -> None:
    selection, now = select(config.synopses, options.synopsis, options.ask), clock.now()
    moment, request = options.moment(config.timezone, now), options.request(config.timezone, now)
    with Store(config) as store:
        reader = Reader(store, selection)
        report = reader.using(
            reader.read(), lambda found: Answerer(config, found, moment).report(selection, request)
        )
    print_report(report, output)
