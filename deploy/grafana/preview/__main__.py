"""Draws a dashboard without a Grafana server: its front-end packages, in Chromium.

npm install --no-package-lock --prefix deploy/grafana/preview
python -m deploy.grafana.preview DASHBOARD.json http://localhost:9090 PICTURE.png
"""

import argparse
import json
import subprocess
import tempfile
from dataclasses import asdict
from pathlib import Path

from playwright.sync_api import sync_playwright

from tests.deploy.viewer import Viewer
from tests.services import require_program

FOLDER = Path(__file__).parent
_PAGE = """<!doctype html><meta charset="utf-8"><link rel="stylesheet" href="page.css">
<body style="margin: 0"><script src="page.js"></script>"""
_BUNDLE = [
    "node_modules/.bin/esbuild",
    "page.jsx",
    "--bundle",
    "--jsx=automatic",
    "--loader:.ttf=empty",
]


def draw(view: Viewer, picture: Path, width: int, rows: int | None) -> None:
    kept = list(dict.fromkeys(each.row for each in view.panels))[:rows]
    panels = [asdict(each) for each in view.panels if each.row in kept]
    span = {"start": (view.at - view.seconds) * 1000, "end": view.at * 1000}
    with tempfile.TemporaryDirectory() as built, sync_playwright() as playwright:
        subprocess.run([*_BUNDLE, f"--outdir={built}", "--log-level=error"], cwd=FOLDER, check=True)
        browser = playwright.chromium.launch(executable_path=require_program("chromium"))
        page = browser.new_page(viewport={"width": width, "height": 100})
        page.on("pageerror", lambda error: print(error.message, error.stack))
        (index := Path(built, "index.html")).write_text(_PAGE)
        page.goto(index.as_uri())
        page.evaluate("draw", {"panels": panels, **span})
        page.wait_for_selector("canvas")
        height = page.evaluate("document.body.scrollHeight")
        page.set_viewport_size({"width": width, "height": height + 8})
        page.wait_for_timeout(2000)
        page.screenshot(path=picture)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("dashboard", type=Path)
    parser.add_argument("prometheus")
    parser.add_argument("picture", type=Path)
    parser.add_argument("--seconds", type=int, default=3600, help="the time range")
    parser.add_argument("--width", type=int, default=1400)
    parser.add_argument("--rows", type=int, help="only the first so many")
    given = parser.parse_args()
    view = Viewer(given.prometheus, json.loads(given.dashboard.read_text()), given.seconds)
    draw(view, given.picture, given.width, given.rows)
