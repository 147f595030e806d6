"""The series of one selector."""

import math
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping

from consumers import clock
from consumers.answers.answerer import Answerer
from consumers.answers.ranges import UnanswerableError
from consumers.answers.report import iso, plain
from consumers.config import Config, SynopsisConfig
from consumers.config.questions import durations_back
from consumers.config.steps import earlier
from consumers.errors import UserError
from consumers.labels import label_value
from consumers.serve.exposition import INCOMPLETE, PREFIX
from consumers.serve.remote_read.bounds import answers_of, count_set
from consumers.serve.remote_read.bracket import Bracket, bracket
from consumers.serve.remote_read.selector import NAME, SIDES, Ask, Selector
from consumers.serve.remote_read.times import Client, Window, sample_times
from consumers.serve.remote_read.wire import Hints, Labels
from consumers.store.history import MovedError
from synopses import Answer
from synopses.keys import key_text

MAX_SAMPLES = 500_000
MAX_SECONDS = 30.0  # of the processor's time

Found = dict[Labels, dict[int, float]]
_Point = tuple[Mapping[str, str], float]  # the labels that tell a series from the others


class Reading:
    """Reads from the synopses in `config`, which may be a share of the selector's pipeline."""

    def __init__(self, config: Config, selector: Selector, answerer: Answerer) -> None:
        self._config, self._selector, self._answerer = config, selector, answerer
        self._found: Found = defaultdict(dict)
        self._samples, self._deadline = 0, time.thread_time() + MAX_SECONDS

    def series(self, hints: Hints, client: Client) -> Found:
        """Raises UserError if no synopsis that the selector names can answer any of it."""
        synopses, refusals = self._selector.synopses(), []
        for synopsis in synopses:
            if synopsis.name in self._config.synopses:
                try:
                    self._add(self._config.synopses[synopsis.name], hints, client)
                except UnanswerableError as error:
                    refusals.append(f'synopsis "{synopsis.name}": {error}')
        if refusals and len(refusals) == len(synopses):
            raise UserError("; ".join(refusals))
        return self._found

    def _add(self, synopsis: SynopsisConfig, hints: Hints, client: Client) -> None:
        [stream] = [each for each in self._config.streams if synopsis in each.synopses]
        windows = [Window.parse(text, stream.keys.timezone) for text in self._selector.windows()]
        try:
            ask = self._selector.ask(synopsis)
        except UserError as error:
            raise UnanswerableError(str(error)) from None
        for window in windows:
            times, refused = sample_times(hints, window, client), {}
            for end, at in times.items():
                try:
                    self._keep(ask, window, at, self._points(ask, window, end))
                except UnanswerableError as error:
                    refused[at] = error
                except (UserError, MovedError):
                    raise
                except Exception as error:  # one broken plug-in must not silence the others
                    refused[at] = UnanswerableError(f"it cannot answer: {error!r}")
            if refused and len(refused) == len(times):
                raise refused[min(refused)]
            for at in refused:
                self._keep(ask, window, at, self._flag(ask, {}))

    def _keep(self, ask: Ask, window: Window, at: int, points: Iterator[_Point]) -> None:
        for own, value in points:
            labels = {**ask.labels, "window": window.text, **own}
            self._found[tuple(sorted(pair for pair in labels.items() if pair[1]))][at] = value
            self._samples += 1
        if self._samples > MAX_SAMPLES or time.thread_time() > self._deadline:
            raise UserError(
                f"one selector may take {MAX_SAMPLES:,} samples and {MAX_SECONDS:g} s; ask for a "
                'longer step or for fewer groups, as with top="20"'
            )

    def _points(self, ask: Ask, window: Window, end: int) -> Iterator[_Point]:
        start = window.start(end)
        if start > (now := clock.now()):
            raise UnanswerableError(f"the window starts after the present, {iso(now)}")
        found = bracket(self._answerer, ask.synopsis, ask.choice, (start, end), window.length)
        if self._selector.passes("set", ""):
            yield from self._of_groups(ask, found)
            return
        before = []
        for text in durations_back(ask.sets):
            span = earlier(start, text, window.zone), earlier(end, text, window.zone)
            span = span[0], max(span[1], span[0] + 1)
            then = bracket(self._answerer, ask.synopsis, ask.choice, span, window.length)
            before.append((text, then))
        for text in ask.sets:
            if answer := count_set(found.with_earlier(before), text):
                yield from self._of_answer(ask, {"set": text}, answer)
                if answer.note:
                    yield from self._flag(ask, {"set": text})

    def _of_groups(self, ask: Ask, found: Bracket) -> Iterator[_Point]:
        outer, limit = found.outer, self._config.max_label_length
        if outer.shortfall and not outer.listing.groups:
            yield from self._flag(ask, {})
        every = zip(outer.listing.groups, answers_of(found, ask.questions), strict=True)
        for group, answers in every:
            values = outer.labels(group).items()
            labels = {ask.renamed[key]: label_value(text, limit) for key, text in values}
            for answer in answers:
                yield from self._of_answer(ask, labels, answer)
            if any(each.note for each in answers):
                yield from self._flag(ask, labels)

    def _of_answer(self, ask: Ask, group: Mapping[str, str], answer: Answer) -> Iterator[_Point]:
        passes, name = self._selector.passes, PREFIX + answer.measure
        numbers = zip(SIDES, map(plain, (answer.value, answer.lower, answer.upper)), strict=True)
        wanted = {side: n for side, n in numbers if n is not None and passes(NAME, name + side)}
        if not wanted:
            return
        labels, limit = {}, self._config.max_label_length
        for key, text in answer.labels.items():
            labels[key] = ask.as_typed.get((key, text)) or label_value(key_text(text), limit)
        labels |= group
        if all(passes(label, labels.get(label, "")) for label in ask.open_labels):
            for side, number in wanted.items():
                yield labels | {NAME: name + side}, _as_float(number, side)

    def _flag(self, ask: Ask, group: Mapping[str, str]) -> Iterator[_Point]:
        """It stands for every answer of its group, and without a group for every group."""
        selector, name = self._selector, PREFIX + INCOMPLETE.name
        if selector.passes(NAME, name) and all(selector.passes(*pair) for pair in group.items()):
            labels = {label: selector.echo(label) for label in ask.open_labels}
            yield {**labels, **group, NAME: name}, 1.0


def _as_float(number: float, side: str) -> float:
    """A bound that a double cannot hold is rounded outwards."""
    near = float(number)
    if side == "_lower" and near > number:
        return math.nextafter(near, -math.inf)
    return math.nextafter(near, math.inf) if side == "_upper" and near < number else near
