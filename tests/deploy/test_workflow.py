"""GitHub's workflow cannot run in a test, so its files are checked for form."""

import subprocess
import sys

from tests.deploy.files import ROOT


def test_the_workflow_fits_githubs_schema():
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "github-workflows"]
    done = subprocess.run([*check, ROOT / ".github/workflows/ci.yml"], capture_output=True)
    assert done.returncode == 0, done.stdout


def test_its_script_is_valid_bash():
    assert subprocess.run(["bash", "-n", ROOT / ".github/check-grafana.sh"]).returncode == 0
