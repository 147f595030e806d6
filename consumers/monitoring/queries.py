"""PromQL for a synopsis's answers: those that Prometheus scraped, or those of its history."""

import json
from collections.abc import Sequence
from dataclasses import dataclass

from consumers.config import SynopsisConfig
from consumers.config.windows import Window
from synopses import Measure

HISTORY_JOB = "synopses-history"

_MOST_GROUPS = 1000  # that one read of the history is asked for
_LINES = 10  # in a chart of groups or items


def quoted(text: str) -> str:
    r"""A PromQL string in which Grafana finds no variable.

    >>> print(quoted('$a "b" [[c]]'))
    "\x24a \"b\" \x5b\x5bc]]"
    """
    return json.dumps(text, ensure_ascii=False).replace("$", r"\x24").replace("[", r"\x5b")


def of_one_server(series: str, pipeline: str) -> str:
    """Of the servers that have answers, the one that read Redis last. `pipeline` is a matcher.

    Adding replicas up would count twice, and their maximum would favour one that is cut off.
    """
    return (
        f"{series} and on (instance) bottomk(1, synopsis_server_staleness_seconds{{{pipeline}}}"
        f" and synopsis_server_read_messages_total{{{pipeline}}})"
    )


def of_its_server(series: str, pipeline: str) -> str:
    """The same for a synopsis's series, where each server may answer for a share of them."""
    return (
        f"{series} and on (instance, synopsis) bottomk by (synopsis) (1,"
        f" synopsis_server_synopsis_info{{{pipeline}}}"
        f" * on (instance) group_left synopsis_server_staleness_seconds{{{pipeline}}})"
    )


def only(labels: Sequence[str], series: str) -> str:
    """Drops the other labels, such as a target's `pod`, which change with the server."""
    return f"max by ({', '.join(labels)}) ({series})"


def scraped_name(label: str) -> str:
    return f"exported_{label}" if label in ("job", "instance") else label


@dataclass(frozen=True)
class Source:
    """In each method, `labels` are those that the result keeps, and `matchers` narrow it."""

    pipeline: str
    synopsis: SynopsisConfig

    @property
    def groups(self) -> tuple[str, ...]:
        return tuple(map(scraped_name, self.synopsis.by))

    def has_bounds(self, measure: Measure) -> bool:
        return not measure.exact

    def figures(self, measure: str, labels: Sequence[str], *matchers: str) -> str:
        """For a table, or a single number."""
        raise NotImplementedError

    def lines(self, measure: str, labels: Sequence[str], *matchers: str) -> str:
        """For a chart."""
        raise NotImplementedError

    def largest(self, measure: str, labels: Sequence[str], *matchers: str) -> str:
        """The series that lead over the whole range, so that a chart keeps its lines."""
        return f"topk({_LINES}, {only(labels, self._over_range(measure, labels, matchers))})"

    def _over_range(self, measure: str, labels: Sequence[str], matchers: Sequence[str]) -> str:
        raise NotImplementedError

    def _selector(self, measure: str, *matchers: str) -> str:
        scope = f"pipeline={quoted(self.pipeline)}", f"synopsis={quoted(self.synopsis.name)}"
        chosen = (f'{label}=~"$by_{label}"' for label in self.groups)
        return f"synopsis_{measure}{{{', '.join([*scope, *chosen, *matchers])}}}"


@dataclass(frozen=True)
class Scraped(Source):
    """One window, or else all of them. Prometheus cannot merge groups."""

    window: Window | None = None

    def figures(self, measure: str, labels: Sequence[str], *matchers: str) -> str:
        return self._served(self._in_window(measure, matchers), labels)

    def lines(self, measure: str, labels: Sequence[str], *matchers: str) -> str:
        series = self._in_window(measure, matchers)
        if self.charts_rate(measure):
            series = f"clamp_min(deriv({series}[$__rate_interval]), 0)"
        return self._served(series, labels)

    def charts_rate(self, measure: str) -> bool:
        """A count over `all` only ever rises; its slope is what people want to see."""
        return bool(self.window and not self.window.steps) and measure in ("events", "at_most")

    def _over_range(self, measure: str, labels: Sequence[str], matchers: Sequence[str]) -> str:
        return f"max_over_time({self._in_window(measure, matchers)}[$__range] @ end())"

    def _in_window(self, measure: str, matchers: Sequence[str]) -> str:
        window = [f"window={quoted(self.window.name)}"] if self.window else []
        if not matchers and any("set" in question for question in self.synopsis.questions):
            matchers = ['set=""']  # a set's answer has the same measure as a group's
        return self._selector(measure, *window, *matchers)

    def _served(self, series: str, labels: Sequence[str]) -> str:
        return only(labels, of_its_server(series, f"pipeline={quoted(self.pipeline)}"))


@dataclass(frozen=True)
class History(Source):
    """Through remote read. Groups are merged over the labels that the result does not keep."""

    def has_bounds(self, measure: Measure) -> bool:
        """The selected range seldom lies on the steps, so even a count is known only so well."""
        return True

    def figures(self, measure: str, labels: Sequence[str], *matchers: str) -> str:
        return only(labels, self._over("$__range", measure, labels, matchers))

    def lines(self, measure: str, labels: Sequence[str], *matchers: str) -> str:
        return only(labels, self._over("$__interval", measure, labels, matchers))

    def _over_range(self, measure: str, labels: Sequence[str], matchers: Sequence[str]) -> str:
        return self._over("$__range", measure, labels, matchers) + " @ end()"

    def _over(self, span: str, measure: str, labels: Sequence[str], matchers: Sequence[str]) -> str:
        split = ",".join(label for label in self.groups if label in labels)
        scope = [f'job="{HISTORY_JOB}"', f'window="{span}"']
        if split:
            scope.append(f'group_by="{split}"')
        if split and self.synopsis.max_groups > _MOST_GROUPS and not self.synopsis.show:
            scope.append(f'top="{_MOST_GROUPS}"')
        return self._selector(measure, *scope, *matchers)
