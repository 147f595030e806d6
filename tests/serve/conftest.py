from contextlib import ExitStack

import pytest

from consumers import clock
from tests.every_kind import events, every_kind
from tests.serve.site import Site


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
