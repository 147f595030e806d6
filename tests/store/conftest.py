import pytest

from consumers.store.store import Store
from tests.store.checkpoints import config_in


@pytest.fixture
def store(redis_server, tmp_path):
    with Store(config_in(tmp_path, redis_server.url)) as store:
        yield store
