"""What the matchers of a selector ask of each synopsis."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice, product

from consumers.answers.choice import Choice
from consumers.answers.request import MAX_TOP
from consumers.config import Config, SynopsisConfig
from consumers.config.model import Question
from consumers.config.questions import SET, check_question
from consumers.errors import UserError
from consumers.serve.exposition import INCOMPLETE, PREFIX
from consumers.serve.remote_read.matchers import LabelMatcher, spelled_out
from consumers.serve.server import MAX_QUESTIONS
from synopses import QuestionError, parse_set
from synopses.answer import EVENTS
from synopses.errors import unknown

NAME = "__name__"
SIDES = ("", "_lower", "_upper")

_OURS = (NAME, "job", "pipeline", "synopsis", "window", "group_by", "top")
_MAX_MATCHERS = 100


@dataclass(frozen=True)
class Ask:
    """One synopsis's part in a selector."""

    synopsis: SynopsisConfig
    choice: Choice
    questions: tuple[Question, ...]
    sets: tuple[str, ...]  # if there are any, nothing else is answered
    labels: Mapping[str, str]  # of all its series
    renamed: Mapping[str, str]  # PromQL's name for each label of `by`
    as_typed: Mapping[tuple[str, str], str]  # such as "0.50" for the q that answers call "0.5"
    open_labels: Sequence[str]  # those that differ between its series, and may have matchers


class Selector:
    """Raises UserError."""

    def __init__(self, given: Sequence[tuple[str, str, str]], pipeline: Config) -> None:
        if len(given) > _MAX_MATCHERS:
            raise UserError(f"a selector may have {_MAX_MATCHERS} matchers, not {len(given):,}")
        self._config = pipeline
        own = _typed(given, [*_OURS, *_labels_of(pipeline.synopses.values())])
        self._external = {label: value for label, _, value in given[own:]}
        self._matchers: dict[str, list[LabelMatcher]] = defaultdict(list)
        for each in (LabelMatcher(*each) for each in given[:own]):
            if not each.is_idle:
                self._matchers[each.label].append(each)

    def passes(self, label: str, text: str) -> bool:
        return all(each.passes(text) for each in self._matchers.get(label, ()))

    def named(self, label: str) -> list[str]:
        return spelled_out(self._matchers.get(label, ()))

    def windows(self) -> list[str]:
        if not (found := self.named("window")):
            raise UserError('say how long a span each sample is for, as in window="1h"')
        return found

    def synopses(self) -> list[SynopsisConfig]:
        """Of the whole pipeline, whichever server answers for them."""
        known = self._config.synopses
        if not self.passes("pipeline", self._config.name):
            return []
        chosen = [each for name, each in known.items() if self.passes("synopsis", name)]
        if not chosen and (named := self.named("synopsis")):
            raise UserError(unknown("synopsis", named[0], known))
        found = [each for each in chosen if any(self.passes(NAME, n) for n in _metrics(each))]
        if chosen and not found and (named := self.named(NAME)):
            metrics = {name: None for each in chosen for name in _metrics(each, sides=[""])}
            raise UserError(unknown("metric", named[0], metrics))
        return found

    def ask(self, synopsis: SynopsisConfig) -> Ask:
        taken = {*_OURS, *self._external}
        renamed = {label: f"exported_{label}" if label in taken else label for label in synopsis.by}
        of_answers = _answer_labels(synopsis)
        known = [*renamed.values(), *of_answers, *_OURS[1:]]
        for label in self._matchers.keys() - {NAME, *known}:
            if any((each.operator, each.value) != ("=", "") for each in self._matchers[label]):
                raise UserError(unknown("label", label, known))

        limit, matched = self._config.max_label_length, self._matchers
        where = [m.of_groups(key, limit) for key in renamed for m in matched.get(renamed[key], ())]
        by, sets = self._group_by(renamed), self._sets(synopsis)
        split = [] if sets else [renamed[label] for label in by]
        merged = [label for label in renamed.values() if label not in split]
        if sets:
            free = tuple(label for label in renamed if renamed[label] not in matched)
            by = by or free or tuple(renamed)
            _check_names(sets, by)
        labels = {label: self.echo(label) for label in (*merged, "job", "group_by", "top")}
        labels |= {"pipeline": self._config.name, "synopsis": synopsis.name, **self._external}
        questions = self._questions(synopsis)
        return Ask(
            synopsis,
            Choice(by, tuple(where), self._top()),
            tuple(questions),
            sets,
            {label: text for label, text in labels.items() if text},
            renamed,
            dict(_spellings(synopsis, questions)),
            [*split, *of_answers],
        )

    def echo(self, label: str) -> str:
        """One value for all that its matchers choose: that value, or else their pattern."""
        wanted = [each for each in self._matchers.get(label, ()) if not each.is_negated]
        if len(named := self.named(label)) == 1:
            return named[0]
        return wanted[0].value if wanted else ""

    def _one(self, label: str) -> str | None:
        if len(named := self.named(label)) != 1 and not self.passes(label, ""):
            raise UserError(f'{label} takes one value, as in {label}="…"')
        return named[0] if named else None

    def _group_by(self, renamed: Mapping[str, str]) -> tuple[str, ...]:
        labels = {name: label for label, name in renamed.items()} | {key: key for key in renamed}
        names = [name.strip() for name in (self._one("group_by") or "").split(",") if name.strip()]
        for name in names:
            if name not in labels:
                raise UserError(f"group_by: {unknown('label', name, renamed)}")
        return tuple(dict.fromkeys(labels[name] for name in names))

    def _top(self) -> int | None:
        if (text := self._one("top")) is None:
            return None
        if not (text.isdecimal() and len(text) < 10 and 1 <= int(text) <= MAX_TOP):
            raise UserError(f'top is a whole number from 1 to {MAX_TOP:,}, not "{text}"')
        return int(text)

    def _questions(self, synopsis: SynopsisConfig) -> list[Question]:
        keys = synopsis.prototype.question
        values = islice(product(*map(self.named, keys)), MAX_QUESTIONS + 1) if keys else ()
        asked = _checked(synopsis, [dict(zip(keys, each, strict=True)) for each in values])
        return [*(each for each in synopsis.questions if each.keys() != SET), *asked]

    def _sets(self, synopsis: SynopsisConfig) -> tuple[str, ...]:
        if self.passes("set", ""):
            return ()
        standing = [each["set"] for each in synopsis.questions if each.keys() == SET]
        asked = _checked(synopsis, [{"set": text} for text in self.named("set")])
        texts = dict.fromkeys([*standing, *(each["set"] for each in asked)])
        return tuple(text for text in texts if self.passes("set", text))


def _typed(given: Sequence[tuple[str, str, str]], known: Sequence[str]) -> int:
    """How many matchers the user typed. Prometheus's external labels follow them, unmarked.

    A metric's name in front of the braces comes last of the typed ones. Where it stands inside
    them, a label at the end is external unless it looks like one of ours.
    """
    labels, count = [label for label, _, _ in given], len(given)
    after = labels[labels.index(NAME) + 1 :] if NAME in labels[1:] else labels
    is_name_last = after is not labels and {NAME, "job", "synopsis", "window"}.isdisjoint(after)
    while count and given[count - 1][1] == "=" and labels[count - 1] != NAME:
        if not is_name_last and get_close_matches(labels[count - 1], known, cutoff=0.75):
            break
        count -= 1
    return count


def _labels_of(synopses: Iterable[SynopsisConfig]) -> set[str]:
    return {label for each in synopses for label in (*each.by, *_answer_labels(each))}


def _answer_labels(synopsis: SynopsisConfig) -> list[str]:
    prototype = synopsis.prototype
    labels = [*prototype.question, *(key for each in prototype.measures for key in each.labels)]
    return list(dict.fromkeys([*labels, *(("set", "with") if synopsis.by else ())]))


def _metrics(synopsis: SynopsisConfig, sides: Sequence[str] = SIDES) -> Iterator[str]:
    for measure in (EVENTS, *synopsis.prototype.measures):
        yield from (f"{PREFIX}{measure.name}{side}" for side in sides)
    yield PREFIX + INCOMPLETE.name


def _checked(synopsis: SynopsisConfig, asked: Sequence[Question]) -> Sequence[Question]:
    if len(asked) > MAX_QUESTIONS:
        raise UserError(f"one selector may ask {MAX_QUESTIONS} questions")
    try:
        for question in asked:
            check_question(question, synopsis.prototype, bool(synopsis.by))
    except QuestionError as error:
        raise UserError(str(error)) from None
    return asked


def _check_names(sets: Iterable[str], by: Sequence[str]) -> None:
    for operand in (each for text in sets for each in parse_set(text).operands):
        if operand.name.count("/") < len(by) - 1:
            raise UserError(
                f'set: "{operand.name}" is no value of {"/".join(by)}; say which label it is a '
                f'value of, as in group_by="{by[0]}"'
            )


def _spellings(
    synopsis: SynopsisConfig, questions: Iterable[Question]
) -> Iterator[tuple[tuple[str, str], str]]:
    prototype = synopsis.prototype
    for question in questions:
        if question.keys() == set(prototype.question) and question not in synopsis.questions:
            for answer in prototype.ask(question):
                for key, text in answer.labels.items():
                    if question.get(key, text) != text:
                        yield (key, text), question[key]
