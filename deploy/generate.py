"""Writes the dashboards and rules that are kept here as files: `make dashboards`."""

from pathlib import Path

from consumers.monitoring import pipeline
from consumers.monitoring.parts import as_json
from consumers.monitoring.rules import rules_text
from deploy.grafana import answers

FOLDER = Path(__file__).parent
_WARNING = "# Written by `make dashboards` from consumers/monitoring/alerts.yml.\n"


def render() -> dict[Path, str]:
    """The text of each file."""
    return {
        FOLDER / "grafana/dashboards/answers.json": as_json(answers.build()),
        FOLDER / "grafana/dashboards/pipeline.json": as_json(pipeline.build()),
        FOLDER / "prometheus/alerts.yml": _WARNING + rules_text(),
        FOLDER / "kubernetes/rules.yaml": _WARNING + rules_text(kubernetes=True),
    }


if __name__ == "__main__":
    for file, text in render().items():
        file.write_text(text)
        print(file)
