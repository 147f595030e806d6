"""The Kustomize base, as kubectl builds it."""

import re
import subprocess
import sys
from pathlib import Path

import kubernetes_validate
import pytest
from ruamel.yaml import YAML

from consumers.config import load
from tests.deploy.files import ALERTS, ROOT, read_yaml
from tests.services import Redis

BASE = ROOT / "deploy/kubernetes"


def build(folder):
    """The resources, by kind and name."""
    kubectl = Path(sys.executable).with_name("kubectl")
    text = subprocess.check_output([kubectl, "kustomize", folder], text=True)
    resources = YAML(typ="safe").load_all(text)
    return {(each["kind"], each["metadata"]["name"]): each for each in resources}


@pytest.fixture(scope="module")
def base():
    return build(BASE)


def pod(resources, role):
    return resources["Deployment", f"synopses-{role}"]["spec"]["template"]


def container(resources, role):
    [only] = pod(resources, role)["spec"]["containers"]
    return only


@pytest.mark.parametrize("version", ["1.30", kubernetes_validate.utils.latest_version()])
def test_kubernetes_own_resources_fit_its_schemas(base, version):
    own = [each for each in base.values() if each["apiVersion"] != "monitoring.coreos.com/v1"]
    assert len(own) == 5
    for resource in own:
        kubernetes_validate.validate(resource, version, strict=True)


def test_the_operator_gets_the_rules_that_promtool_tests(base):
    assert base["PrometheusRule", "synopses"]["spec"] == read_yaml(ALERTS)


def test_the_service_takes_the_servers_and_the_monitor_every_pod(base):
    def chosen(selector):
        roles = ("server", "worker")
        return [r for r in roles if selector.items() <= pod(base, r)["metadata"]["labels"].items()]

    monitor = base["PodMonitor", "synopses"]["spec"]
    assert chosen(base["Service", "synopses"]["spec"]["selector"]) == ["server"]
    assert chosen(monitor["selector"]["matchLabels"]) == ["server", "worker"]
    for role in ("server", "worker"):
        [port] = container(base, role)["ports"]
        assert port["name"] == monitor["podMetricsEndpoints"][0]["port"]
        assert container(base, role)["args"][-1] == f"0.0.0.0:{port['containerPort']}"
        assert container(base, role)["securityContext"]["readOnlyRootFilesystem"]


def test_the_config_that_the_pods_mount_is_valid(base):
    assert load(BASE / "synopses.yaml").synopses
    volume = pod(base, "worker")["spec"]["volumes"][0]
    assert set(base["ConfigMap", volume["configMap"]["name"]]["data"]) == {"synopses.yaml"}


def test_the_manuals_overlay_sets_the_image_and_the_config(tmp_path):
    [overlay] = re.findall(
        r"```yaml\n(# kustomization.*?)```", (ROOT / "docs/deploy.md").read_text(), re.S
    )
    (tmp_path / "kafka-synopses").symlink_to(ROOT)
    (folder := tmp_path / "shop").mkdir()
    (folder / "kustomization.yaml").write_text(overlay)
    (folder / "synopses.yaml").write_text("name: mine\n")
    resources = build(folder)
    assert container(resources, "worker")["image"].startswith("registry.example.com/")
    name = pod(resources, "server")["spec"]["volumes"][0]["configMap"]["name"]
    assert resources["ConfigMap", name]["data"] == {"synopses.yaml": "name: mine\n"}


def test_a_server_passes_its_probes_and_answers_through_an_outage_of_redis(base, make_pipeline):
    def passes(probe):
        return server.get(container(base, "server")[probe]["httpGet"]["path"])[0] == 200

    with Redis() as redis:
        pipeline = make_pipeline(redis_url=redis.url)
        server = pipeline.configure({"topic": "t", "synopses": {"n": {"kind": "count"}}}).serve()
        server.wait_for(lambda: passes("startupProbe"), 120, ignoring=[OSError])
        assert server.answers()["answers"]
    server.wait_for(lambda: "stale_seconds" in server.answers())
    assert passes("readinessProbe")
    assert passes("livenessProbe")
