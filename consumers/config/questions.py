"""Questions for `ask`: as people type them, and which synopses they are for."""

import re
from collections.abc import Iterable, Mapping, Sequence

from consumers.config.model import Question, SynopsisConfig
from consumers.config.steps import length_of
from consumers.errors import UserError
from synopses import QuestionError, Synopsis, parse_set
from synopses.errors import unknown
from synopses.keys import key_text

# Asked of two groups of one synopsis rather than of each group.
COMPARISON = frozenset({"group", "with"})
SET = frozenset({"set"})

Selection = dict[SynopsisConfig, tuple[Question, ...]]


def parse_question(text: str) -> Question:
    """A comma starts a new key only where `name=` follows it.

    >>> parse_question("from=a,b,to=c")
    {'from': 'a,b', 'to': 'c'}
    """
    pairs = [pair.partition("=") for pair in re.split(r",\s*(?=[a-z_]+=)", key_text(text))]
    question = {key.strip(): value for key, equals, value in pairs if equals}
    if len(question) != len(pairs):
        raise UserError(f'cannot read the question "{text}"; write KEY=VALUE, as in q=0.999')
    return question


def check_question(question: Question, prototype: Synopsis, grouped: bool) -> None:
    """Raises QuestionError unless a synopsis like `prototype` can answer."""
    if question.keys() != COMPARISON and not is_set(question, prototype):
        prototype.ask(question)
    elif not grouped:
        raise QuestionError("that is a question about several groups, so the synopsis needs `by`")
    elif question.keys() == COMPARISON:
        prototype.compare(prototype)
    else:
        expression = parse_set(question["set"])
        prototype.count_set(expression, dict.fromkeys(expression.operands, prototype))
        try:
            for text in durations_back([question["set"]]):
                length_of(text)
        except ValueError as error:
            raise QuestionError(str(error)) from None


def is_set(question: Question, prototype: Synopsis) -> bool:
    """A plug-in whose own question has that key keeps it."""
    return question.keys() == SET != {*prototype.question}


def sets_among(questions: Iterable[Question], prototype: Synopsis) -> list[str]:
    return list(dict.fromkeys(each["set"] for each in questions if is_set(each, prototype)))


def durations_back(sets: Iterable[str]) -> list[str]:
    """How long before the asked span the groups of these sets lie, as in `signup@-1w`."""
    operands = (each for text in sets for each in parse_set(text).operands)
    return sorted({each.earlier for each in operands if each.earlier})


def select(
    synopses: Mapping[str, SynopsisConfig], name: str | None = None, asked: Sequence[str] = ()
) -> Selection:
    """The named synopsis or all, each with its standing questions and those asked that it takes."""
    if name is not None and name not in synopses:
        raise UserError(unknown("synopsis", name, synopses))
    chosen = {each: each.questions for each in synopses.values() if name in (None, each.name)}
    for text in asked:
        question, refusals = parse_question(text), {}
        for each in chosen:
            try:
                check_question(question, each.prototype, bool(each.by))
                chosen[each] += (question,)
            except QuestionError as error:
                refusals[each] = f"{each.name}: {error}"
        if len(refusals) == len(chosen):
            near = [
                why
                for each, why in refusals.items()
                if question.keys() & {*each.prototype.question}
            ]
            raise UserError(
                f'no synopsis answers "{text}" ({"; ".join(near or refusals.values())})'
            )
    return chosen
