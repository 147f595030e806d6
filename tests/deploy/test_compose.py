"""What the compose files promise, as docker-compose reads them."""

import os
import re
import shutil
import subprocess

from tests.deploy.files import ROOT, read_yaml, services
from tests.services import require_program
from tests.services.jars import KAFKA_VERSION

OWN_KAFKA = ["-f", "docker-compose.yml", "-f", "deploy/own-kafka.yml"]


def compose_config(*files, **variables):
    return subprocess.run(
        [require_program("docker-compose"), "--env-file", "deploy/empty.env", *files, "config"],
        cwd=ROOT,
        env={"PATH": os.environ["PATH"], **variables},
        capture_output=True,
        text=True,
    )


def test_the_compose_file_is_valid_with_no_variable_set():
    done = compose_config()
    assert (done.returncode, done.stderr) == (0, "")


def test_services_are_pinned_restarted_checked_and_on_loopback():
    for name, service in services().items():
        assert "build" in service or re.search(r":v?\d+\.\d+\.\d+$", service["image"]), name
        if name != "dashboards":  # which runs once
            assert service["restart"] == "unless-stopped", name
            assert "healthcheck" in service or name == "events", name  # which listens nowhere
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ())), name
    assert services()["kafka"]["image"] == f"apache/kafka:{KAFKA_VERSION}"


def test_nothing_keeps_workers_from_scaling():
    assert not {"ports", "container_name"} & services()["worker"].keys()


def test_the_override_swaps_the_demo_for_the_users_config_and_secrets(tmp_path):
    (secrets := tmp_path / "shop.env").write_text("KAFKA_PASSWORD=sesame\n")
    done = compose_config(*OWN_KAFKA, CONFIG_DIR=str(tmp_path), CONFIG_ENV=str(secrets))
    assert done.returncode == 0, done.stderr
    found = read_yaml(done.stdout)["services"]
    off = {name for name in found if found[name].get("deploy") == {"replicas": 0}}
    assert off == {"kafka", "events"}
    for name in ("worker", "server", "dashboards"):
        mounts = [each for each in found[name]["volumes"] if "/etc/synopses" in str(each)]
        assert [volume["source"] for volume in mounts] == [str(tmp_path)]
        assert found[name]["environment"] == {"KAFKA_PASSWORD": "sesame"}


def test_the_override_asks_for_the_config_folder():
    done = compose_config(*OWN_KAFKA)
    assert done.returncode
    assert "the folder that holds your synopses.yaml" in done.stderr


def test_git_ignores_a_file_of_secrets_but_not_the_empty_one(tmp_path):
    subprocess.run(["git", "init", "--quiet", tmp_path], check=True)
    shutil.copy(ROOT / ".gitignore", tmp_path)
    check = ["git", "check-ignore", "shop.env", ".env", "deploy/empty.env"]
    assert subprocess.check_output(check, cwd=tmp_path, text=True).split() == ["shop.env", ".env"]


def grafana_password(given):
    shell, flag, script = services()["grafana"]["entrypoint"]
    script = script.replace("$$", "$").replace("/run.sh", "printenv GF_SECURITY_ADMIN_PASSWORD")
    env = {"PATH": os.environ["PATH"], "GRAFANA_PASSWORD": given}
    return subprocess.check_output([shell, flag, script], env=env, text=True).removesuffix("\n")


def test_grafanas_admin_password_is_random_unless_one_is_given():
    assert len(grafana_password("")) == 32
    assert grafana_password("") != grafana_password("")
    assert grafana_password('a "b" $c') == 'a "b" $c'


def in_grafana(path):
    """The file that Grafana has under this path."""
    for source, target, *_ in (each.split(":") for each in services()["grafana"]["volumes"]):
        if path.startswith(target):
            return ROOT / (source + path.removeprefix(target))
    raise AssertionError(f"nothing is mounted at {path}")


def test_grafana_is_pointed_at_the_dashboards_and_at_prometheus():
    [file] = in_grafana("/etc/grafana/provisioning/dashboards").iterdir()
    [provider] = read_yaml(file)["providers"]
    grafana, writer = services()["grafana"], services()["dashboards"]
    folder = provider["options"]["path"]
    assert f"dashboards:{folder}:ro" in grafana["volumes"]
    assert "dashboards:/var/lib/synopses" in writer["volumes"]
    assert grafana["depends_on"]["dashboards"] == {"condition": "service_completed_successfully"}
    home = grafana["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"]
    assert f"> {home.replace(folder, '/var/lib/synopses')}" in writer["entrypoint"][-1]

    [file] = in_grafana("/etc/grafana/provisioning/datasources").iterdir()
    [source] = read_yaml(file)["datasources"]
    host, port = source["url"].removeprefix("http://").split(":")
    assert f"--web.listen-address=0.0.0.0:{port}" in services()[host]["command"]
    scraping = read_yaml(ROOT / "deploy/prometheus/prometheus.yml")["global"]
    assert source["jsonData"]["timeInterval"] == scraping["scrape_interval"]
