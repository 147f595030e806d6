"""Writes the dashboards' JSON: `python -m deploy.grafana.generate`."""

import json
from pathlib import Path

from grafana_foundation_sdk.cog.encoder import JSONEncoder

from deploy.grafana import answers, pipeline

FOLDER = Path(__file__).with_name("dashboards")


def render() -> dict[str, str]:
    """The text of each file, by its name."""
    boards = {"answers.json": answers.build(), "pipeline.json": pipeline.build()}
    return {
        name: json.dumps(board.build(), cls=JSONEncoder, indent=2, sort_keys=True) + "\n"
        for name, board in boards.items()
    }


if __name__ == "__main__":
    for name, text in render().items():
        (FOLDER / name).write_text(text)
        print(FOLDER / name)
