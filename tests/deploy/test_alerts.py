"""The alert rules pass promtool's unit tests, and those leave no rule out."""

from pathlib import Path

from tests.deploy.files import ROOT, alert_rules, read_yaml
from tests.services import promtool

CASES = Path(__file__).with_name("alert_cases.yml")


def test_prometheus_accepts_its_config_and_the_rules():
    assert "SUCCESS" in promtool("check", "config", ROOT / "deploy/prometheus/prometheus.yml")


def test_each_alert_fires_on_its_fault_and_none_on_a_healthy_pipeline():
    assert "SUCCESS" in promtool("test", "rules", CASES)


def test_every_alert_is_seen_firing_and_is_in_the_manual():
    checks = [
        check for case in read_yaml(CASES)["tests"] for check in case.get("alert_rule_test", ())
    ]
    assert {check["alertname"] for check in checks if check.get("exp_alerts")} == set(alert_rules())
    manual = (ROOT / "docs/deploy.md").read_text()
    assert [name for name in alert_rules() if name not in manual] == []
