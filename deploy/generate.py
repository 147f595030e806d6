"""Writes the dashboards and rules that are kept here as files: `make dashboards`."""

import json
from pathlib import Path

from grafana_foundation_sdk.cog.encoder import JSONEncoder

from consumers.monitoring.rules import rules_text
from deploy.grafana import answers, pipeline

FOLDER = Path(__file__).parent
_WARNING = "# Written by `make dashboards` from consumers/monitoring/alerts.yml.\n"


def render() -> dict[Path, str]:
    """The text of each file."""
    boards = {"answers.json": answers.build(), "pipeline.json": pipeline.build()}
    return {
        FOLDER / "grafana/dashboards" / name: json.dumps(
            board.build(), cls=JSONEncoder, indent=2, sort_keys=True
        )
        + "\n"
        for name, board in boards.items()
    } | {
        FOLDER / "prometheus/alerts.yml": _WARNING + rules_text(),
        FOLDER / "kubernetes/rules.yaml": _WARNING + rules_text(kubernetes=True),
    }


if __name__ == "__main__":
    for file, text in render().items():
        file.write_text(text)
        print(file)
