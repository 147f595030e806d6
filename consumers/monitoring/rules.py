"""The alert rules, as a file for Prometheus or a resource for the Prometheus Operator."""

import json
import re
from importlib.resources import files
from textwrap import indent

_RESOURCE = """\
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: synopses
spec:
"""


def rules_text(docs_url: str = "docs", kubernetes: bool = False) -> str:
    """`docs_url` is where people can read the manual, for each alert's link to what to do."""

    def link(found: re.Match[str]) -> str:
        return f"runbook_url: {json.dumps(docs_url.rstrip('/') + found[1], ensure_ascii=False)}"

    text = files(__package__).joinpath("alerts.yml").read_text(encoding="utf-8")
    text = re.sub(r"runbook_url: docs(\S+)", link, text)
    return _RESOURCE + indent(text, "  ") if kubernetes else text
