"""PromQL's matchers: as tests of a label's text, and as a choice of groups."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from consumers.answers.choice import Matcher
from consumers.answers.report import OVERFLOW, group_label
from consumers.config.where import check_pattern
from consumers.errors import UserError
from consumers.labels import label_value
from synopses import Keys
from synopses.compiled import Flags

_LITERAL = re.compile(r"(?:[^\\^$*+?()\[\]{}|]|\\[^0-9A-Za-z])*")
_ALTERNATIVE = re.compile(r"((?:[^\\|]|\\.)*)\|", re.DOTALL)
_LONGEST_PATTERN = 20_000


@dataclass(frozen=True)
class LabelMatcher:
    """Raises UserError for a pattern that RE2 does not take."""

    label: str
    operator: str
    value: str
    _known: dict[str, bool] = field(default_factory=dict, compare=False)

    def __post_init__(self) -> None:
        if self.is_pattern:
            try:
                if len(self.value) > _LONGEST_PATTERN:
                    raise ValueError(f"a pattern may have {_LONGEST_PATTERN:,} characters")
                check_pattern(self.value)
                check_pattern(self._anchored)
            except ValueError as error:
                raise UserError(f"{self.label}: {error}") from None

    @property
    def is_pattern(self) -> bool:
        return self.operator.endswith("~")

    @property
    def is_negated(self) -> bool:
        return self.operator.startswith("!")

    @property
    def is_idle(self) -> bool:
        """As Grafana's "All" is."""
        return (self.operator, self.value) == ("=~", ".*")

    @property
    def _anchored(self) -> str:
        return f"^(?s:{self.value})$"

    @cached_property
    def literals(self) -> tuple[str, ...]:
        r"""The texts that it spells out, a dot taken as a dot. Empty for any other pattern.

        >>> LabelMatcher("q", "=~", r"(0.5|0\.99)").literals
        ('0.5', '0.99')
        """
        if not self.is_pattern:
            return (self.value,)
        bare = self.value[1:-1] if self.value[:1] + self.value[-1:] == "()" else self.value
        parts = _ALTERNATIVE.findall(f"{bare}|")
        if not all(map(_LITERAL.fullmatch, parts)):
            return ()
        return tuple(dict.fromkeys(re.sub(r"(?s)\\(.)", r"\1", part) for part in parts))

    def passes(self, text: str) -> bool:
        return self.test([text])[0]

    def test(self, texts: Sequence[str]) -> list[bool]:
        if not self.is_pattern:
            return [(text == self.value) != self.is_negated for text in texts]
        if new := list(set(texts).difference(self._known)):
            found = pc.match_substring_regex(pa.array(new, pa.string()), self._anchored)
            self._known.update(zip(new, found.to_pylist(), strict=True))
        return [self._known[text] != self.is_negated for text in texts]

    def of_groups(self, label: str, limit: int) -> Matcher:
        """It sees a group's value as /metrics would spell it, within `limit` characters."""
        has_wildcard = self.is_pattern and "." in re.sub(r"(?s)\\.", "", self.value)
        if self.literals and not has_wildcard and all(_is_plain(t, limit) for t in self.literals):
            among = Matcher.among(label, self.literals)
            return Matcher(label, lambda keys: ~among.test(keys)) if self.is_negated else among

        def test(keys: Keys) -> Flags:
            texts = [label_value(group_label(text), limit) for text in keys.texts()]
            return np.array(self.test(texts), np.bool_)

        return Matcher(label, test)


def _is_plain(text: str, limit: int) -> bool:
    """Whether the only value with this label is the text itself."""
    is_respelled = label_value(text, limit) != text or text.startswith(OVERFLOW)
    return not is_respelled and "\\" not in text


def spelled_out(matchers: Sequence[LabelMatcher]) -> list[str]:
    """The texts that matchers of one label name, and that pass them all."""
    named = (text for each in matchers if not each.is_negated for text in each.literals)
    return [text for text in dict.fromkeys(named) if text and all(m.passes(text) for m in matchers)]
