"""The alert rules pass promtool's unit tests, and those leave no rule out."""

import json
import re
import subprocess
from pathlib import Path

from tests.deploy.files import ALERTS, ROOT, alert_rules, read_yaml
from tests.services import SYNOPSES, promtool

CASES = Path(__file__).with_name("alert_cases.yml")


def checks(cases):
    return [check for case in cases["tests"] for check in case.get("alert_rule_test", ())]


def test_prometheus_accepts_its_config_and_the_rules():
    assert "SUCCESS" in promtool("check", "config", ROOT / "deploy/prometheus/prometheus.yml")


def test_each_alert_fires_on_its_fault_and_none_on_a_healthy_pipeline(tmp_path):
    cases, rules = read_yaml(CASES), alert_rules()
    for check in checks(cases):
        for alert in check.get("exp_alerts", ()):
            summary = {"summary": alert.pop("summary")}
            alert["exp_annotations"] = rules[check["alertname"]]["annotations"] | summary
    cases |= {"rule_files": [str(ALERTS)], "evaluation_interval": "1m"}
    (file := tmp_path / "cases.yml").write_text(json.dumps(cases))
    assert "SUCCESS" in promtool("test", "rules", file)


def test_every_alert_has_a_case_in_which_it_fires():
    firing = {each["alertname"] for each in checks(read_yaml(CASES)) if each.get("exp_alerts")}
    assert firing == set(alert_rules())


def test_every_alert_links_to_a_section_that_gives_its_severity_and_delay():
    sections = re.findall(r"^### (\w+)\n\n(.*)", (ROOT / "docs/alerts.md").read_text(), re.M)
    assert sorted(name for name, _ in sections) == sorted(alert_rules())
    for name, text in sections:
        rule = alert_rules()[name]
        assert rule["annotations"]["runbook_url"] == f"docs/alerts.md#{name.lower()}"
        assert text.startswith(rule["labels"]["severity"].title())
        assert re.findall(r"^\w+, after (\d+m)in", text.replace(" min", "min")) == (
            [rule["for"]] if "for" in rule else []
        )


def test_the_command_prints_rules_whose_links_lead_to_the_users_copy_of_the_manual(tmp_path):
    url = 'https://git.example.com/"our" #1/docs'
    text = subprocess.check_output([SYNOPSES, "rules", "--docs-url", url + "/"], text=True)
    (file := tmp_path / "rules.yml").write_text(text)
    assert "SUCCESS" in promtool("check", "rules", file)
    [group] = read_yaml(text)["groups"]
    links = {rule["annotations"]["runbook_url"] for rule in group["rules"] if "alert" in rule}
    assert links == {f"{url}/alerts.md#{name.lower()}" for name in alert_rules()}
