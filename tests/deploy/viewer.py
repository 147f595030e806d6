"""What Grafana does between a dashboard's JSON and Prometheus: variables, repeats and queries."""

import json
import re
import time
from dataclasses import dataclass

from tests.services import get

# The steps, in seconds, that Grafana rounds a chart's interval to.
_INTERVALS = (5, 10, 15, 20, 30, *(60 * n for n in (1, 2, 5, 10, 15, 20, 30, 60, 120, 180, 1440)))
_POINTS = 600  # a panel's width in pixels, unless it sets a number


def query(url, promql, at=None):
    """An instant vector, as (labels, value) pairs."""
    found = _api(url, "query", query=promql, time=at or time.time())["result"]
    return [(each["metric"], float(each["value"][1])) for each in found]


def _api(url, path, **params):
    status, body = get(f"{url}/api/v1/{path}", params, timeout=120)
    assert status == 200, f"Prometheus refused {params}: {body}"
    reply = json.loads(body)
    # Remote read's errors come as warnings. Label look-ups always get one, as it has none of them.
    assert path.startswith("label") or "warnings" not in reply, f"{params}: {reply['warnings']}"
    return reply["data"]


def fill(text, values):
    """A name that is no variable stays as it is, as the $1 of `label_replace` must."""
    reference = r"\$(\w+)|\$\{(\w+)(?::raw|:csv)?\}"
    return re.sub(reference, lambda found: values.get(found[1] or found[2], found[0]), text)


def keep(texts, regex):
    """The options that a variable's /regex/ leaves."""
    return sorted({found[1] for text in texts if (found := re.search(regex[1:-1], text))})


@dataclass
class Shown:
    """A panel. `replies` has, for each query, its series as (labels, [(time, value), …])."""

    row: str
    title: str
    panel: dict
    step: int  # seconds
    replies: list

    @property
    def results(self):
        """Each series' labels and last value, by the query's legend or else its name."""
        found = {}
        for target, series in zip(self.panel["targets"], self.replies, strict=True):
            legend = target.get("legendFormat", target["refId"])
            name = target["refId"] if legend in found else legend
            found[name] = [(labels, points[-1][1]) for labels, points in series]
        return found


class Viewer:
    """One look at the last `seconds` of a dashboard. `chosen` sets variables."""

    def __init__(self, url, board, seconds=60, at=None, **chosen):
        self._url, self.at, self.seconds = url, at or time.time(), seconds
        self._values = {"__range": f"{seconds}s"}
        self.options = {}
        for variable in board["templating"]["list"]:
            self._choose(variable, chosen)
        self.panels = []
        for panel in board["panels"]:
            if panel["type"] == "row":
                row = fill(panel["title"], self._values)
                continue
            name = panel.get("repeat")
            for value in self.options.get(name) or [""]:
                values = self._values | {name: value}
                step = self._step(panel)
                replies = [self._run(each, step, values) for each in panel["targets"]]
                self.panels.append(Shown(row, fill(panel["title"], values), panel, step, replies))

    def find(self, title, row=""):
        [shown] = [each for each in self.panels if each.title == title and each.row.startswith(row)]
        return shown

    def __getitem__(self, title):
        return self.find(title).results

    def _choose(self, variable, chosen):
        name = variable["name"]
        if variable["type"] == "query":
            texts = self._find(fill(variable["query"], self._values))
            self.options[name] = keep(texts, variable.get("regex", "/(.+)/"))
        default = variable.get("allValue") or variable.get("current", {}).get("value")
        if default == "$__all":
            default = ",".join(self.options[name])
        self._values[name] = chosen.get(name) or default or (self.options.get(name) or [""])[0]

    def _find(self, text):
        if asked := re.fullmatch(r"label_values\((.+), (\w+)\)", text):
            return _api(self._url, f"label/{asked[2]}/values", **{"match[]": asked[1]})
        if asked := re.fullmatch(r"label_names\((.+)\)", text):
            return _api(self._url, "labels", **{"match[]": asked[1]})
        return [
            "{" + ",".join(f'{key}="{text}"' for key, text in labels.items()) + f"}} {value} 0"
            for labels, value in query(self._url, re.fullmatch(r"query_result\((.+)\)", text)[1])
        ]

    def _step(self, panel):
        wanted = self.seconds / panel.get("maxDataPoints", _POINTS)
        step = min(_INTERVALS, key=lambda each: abs(each - wanted))
        return max(step, int(panel.get("interval", "0s").removesuffix("s")))

    def _run(self, target, step, values):
        intervals = {"__interval": f"{step}s", "__rate_interval": f"{max(step + 5, 20)}s"}
        promql = fill(target["expr"], values | intervals)
        if target["instant"]:
            found = query(self._url, promql, self.at)
            return [(labels, [(self.at, value)]) for labels, value in found]
        span = {"start": (self.at - self.seconds) // step * step, "end": self.at // step * step}
        found = _api(self._url, "query_range", query=promql, step=step, **span)["result"]
        return [(each["metric"], [(t, float(v)) for t, v in each["values"]]) for each in found]
