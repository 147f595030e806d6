import shutil
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect, sync_playwright

from consumers import clock
from tests.every_kind import events, every_kind
from tests.serve.site import Site
from tests.services import require_program

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]
PATIENCE = 60_000


@pytest.fixture
def make_site(redis_server, tmp_path):
    with ExitStack() as sites:

        def make(synopses, redis_url=redis_server.url, **settings):
            return sites.enter_context(Site(redis_url, tmp_path, synopses, **settings))

        yield make


@pytest.fixture(scope="session")
def catalogue(redis_server, tmp_path_factory):
    """Every registered synopsis, grouped and windowed, over two partitions. Do not feed it."""
    synopses = every_kind(by="group", windows=["all", {"size": "2d", "step": "1d"}])
    with Site(redis_server.url, tmp_path_factory.mktemp("catalogue"), synopses, 2) as site:
        yield site.feed([*events(2000, clock.now(), 60_000), b"{", {"group": "a"}])


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=PATIENCE)
    chromium = shutil.which("chromium-browser") or require_program("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET, timeout=PATIENCE)


@pytest.fixture
def page(browser):
    """Fails the test on a script error, a breach of the policy, or a request to another server."""
    errors, hosts = [], set()
    with browser.new_context() as context:
        page = context.new_page()
        page.set_default_timeout(PATIENCE)
        page.on("pageerror", lambda error: errors.append(error.stack))
        page.on("console", lambda each: each.type == "error" and errors.append(each.text))
        page.on("request", lambda request: hosts.add(request.url.split("/")[2]))
        yield page
    assert [each for each in errors if not each.startswith("Failed to load resource")] == []
    assert len(hosts) == 1
