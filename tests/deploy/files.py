"""The deployment's files, parsed."""

import json
from pathlib import Path

from ruamel.yaml import YAML

ROOT = Path(__file__).parents[2]
ALERTS = ROOT / "deploy/prometheus/alerts.yml"
DASHBOARDS = ROOT / "deploy/grafana/dashboards"
RELEASED = Path(__file__).with_name("released")  # as users imported them from format 1's release


def read_yaml(source):
    return YAML(typ="safe").load(source)


def services():
    return read_yaml(ROOT / "docker-compose.yml")["services"]


def alert_rules():
    [group] = read_yaml(ALERTS)["groups"]
    return {rule["alert"]: rule for rule in group["rules"] if "alert" in rule}


def dashboard(name):
    return json.loads((DASHBOARDS / f"{name}.json").read_text())
