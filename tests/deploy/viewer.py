"""What Grafana does between a dashboard's JSON and Prometheus: variables, repeats and queries."""

import json
import re
import time

from tests.services import get


def query(url, promql, at=None):
    """An instant vector, as (labels, value) pairs."""
    found = _api(url, "query", query=promql, time=at or time.time())["result"]
    return [(each["metric"], float(each["value"][1])) for each in found]


def _api(url, path, **params):
    status, body = get(f"{url}/api/v1/{path}", params)
    assert status == 200, f"Prometheus refused {params}: {body}"
    return json.loads(body)["data"]


def fill(text, values):
    """A name that is no variable stays as it is, as the $1 of `label_replace` must."""
    reference = r"\$(\w+)|\$\{(\w+)(?::raw)?\}"
    return re.sub(reference, lambda found: values.get(found[1] or found[2], found[0]), text)


def keep(texts, regex):
    """The options that a variable's /regex/ leaves."""
    return sorted({found[1] for text in texts if (found := re.search(regex[1:-1], text))})


class Viewer:
    """One look at a dashboard. `panels` has (row, title, {column or legend: series})."""

    def __init__(self, url, board, **chosen):
        self._url, self.at = url, time.time()
        self._values = {"__rate_interval": "20s"}
        self.options = {}
        for variable in board["templating"]["list"]:
            self._choose(variable, chosen)
        self.panels = []
        for panel in board["panels"]:
            if panel["type"] == "row":
                row = panel["title"]
                continue
            name = panel.get("repeat")
            for value in self.options.get(name) or [""]:
                values = self._values | {name: value}
                results = {
                    each.get("legendFormat", each["refId"]): self._run(each, values)
                    for each in panel["targets"]
                }
                self.panels.append((row, fill(panel["title"], values), results))

    def __getitem__(self, title):
        [results] = [results for _, each, results in self.panels if each == title]
        return results

    def _choose(self, variable, chosen):
        name = variable["name"]
        if variable["type"] == "query":
            texts = self._find(fill(variable["query"], self._values))
            self.options[name] = keep(texts, variable.get("regex", "/(.+)/"))
        default = variable.get("allValue") or variable.get("current", {}).get("value")
        self._values[name] = chosen.get(name) or default or (self.options.get(name) or [""])[0]

    def _find(self, text):
        if asked := re.fullmatch(r"label_values\((.+), (\w+)\)", text):
            return _api(self._url, f"label/{asked[2]}/values", **{"match[]": asked[1]})
        return [
            "{" + ",".join(f'{key}="{text}"' for key, text in labels.items()) + f"}} {value} 0"
            for labels, value in query(self._url, re.fullmatch(r"query_result\((.+)\)", text)[1])
        ]

    def _run(self, target, values):
        """Of a chart's series, the last point."""
        promql = fill(target["expr"], values)
        if target["instant"]:
            return query(self._url, promql, self.at)
        span = {"start": self.at - 60, "end": self.at, "step": 5}
        found = _api(self._url, "query_range", query=promql, **span)["result"]
        return [(each["metric"], float(each["values"][-1][1])) for each in found]
