"""The store of a config without `redis`."""

import shutil
import sys
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from consumers.errors import UserError
from consumers.store.lease import Lease
from consumers.store.store import Store
from tests.services import Process, wait_until
from tests.store.checkpoints import PARTITION, checkpoint, config_in

USER = """
import signal, sys
from pathlib import Path
from consumers.store.embedded import Embedded
Embedded(Path(sys.argv[1])).connect().ping()
print("connected", flush=True)
signal.pause()
"""


def server_of(store):
    with store.redis() as client:
        return psutil.Process(client.info()["process_id"])


def wait_for_end(*processes):
    for each in processes:
        wait_until(
            lambda each=each: not each.is_running() or each.status() == psutil.STATUS_ZOMBIE,
            ignoring=[psutil.NoSuchProcess],
        )


def saved_and_stopped(config):
    with Store(config) as store:
        Lease(store, PARTITION).save(checkpoint(10, b"a"))
        server = server_of(store)
    wait_for_end(server)
    return store.group


@pytest.mark.parametrize(
    "folder",
    ["plain", "with spaces, 'quotes\" and $é", "/".join(["deep " * 10] * 5)],
    ids=["plain", "odd", "long"],
)
def test_it_keeps_its_data_and_its_group_across_restarts(tmp_path, folder):
    config = config_in(tmp_path, data_dir=folder)
    group = saved_and_stopped(config)
    with Store(config) as store:
        assert store.check() == []
        assert (store.group, Lease(store, PARTITION).stored) == (group, checkpoint(10, b"a"))


def test_it_listens_on_no_port_and_only_its_user_can_enter(tmp_path):
    config = config_in(tmp_path)
    with Store(config) as store:
        assert server_of(store).net_connections("inet") == []
    assert config.data_dir.stat().st_mode & 0o077 == 0


def test_users_that_start_at_once_share_one_server_and_wait_while_it_loads(tmp_path):
    config = config_in(tmp_path)
    with Store(config) as store, store.redis() as client:
        client.eval("for i = 1, 200000 do redis.call('HSET', 'big', i, i) end", 0)
        server = server_of(store)
    wait_for_end(server)
    stores = [Store(config) for _ in range(4)]
    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(Store.check, stores)) == [[]] * 4
    assert len({server_of(each).pid for each in stores}) == 1
    for each in stores:
        each.__exit__()


def test_it_stops_when_its_last_user_is_gone_even_by_sigkill(tmp_path):
    config = config_in(tmp_path, data_dir="deep " * 30)
    command = [sys.executable, "-c", USER, config.data_dir]
    (elsewhere := tmp_path.parent / "t").mkdir(exist_ok=True)
    with (
        Process(command, tmp_path / "first.log").start() as first,
        Process(command, tmp_path / "last.log", env={"TMPDIR": str(elsewhere)}) as last,
    ):
        first.wait_for(lambda: "connected" in first.log)
        last.start().wait_for(lambda: "connected" in last.log)
        with Store(config) as store:
            server = server_of(store)
            helpers = server.children(recursive=True)
        first.kill()
        with Store(config) as store:
            assert server_of(store) == server
        last.kill()
        wait_for_end(server, *helpers)


def test_a_user_starts_it_again_after_it_was_killed(tmp_path):
    with Store(config_in(tmp_path)) as store:
        with store.redis() as client:
            client.config_set("appendfsync", "always")  # else a busy disk may hold the write back
        lease = Lease(store, PARTITION)
        lease.save(checkpoint(10, b"a"))
        server = server_of(store)
        server.kill()
        wait_for_end(server)
        assert lease.intact()
        assert server_of(store) != server


def test_another_folder_and_a_copy_each_have_their_own_data_and_group(tmp_path):
    configs = [config_in(tmp_path, name="shop", data_dir=each) for each in ("one", "two", "copy")]
    saved_and_stopped(configs[0])
    shutil.copytree(tmp_path / "one", tmp_path / "copy", ignore=shutil.ignore_patterns("users"))
    with Store(configs[0]) as one, Store(configs[1]) as two, Store(configs[2]) as copy:
        assert len({one.group, two.group, copy.group, "shop"}) == 4
        assert Lease(two, PARTITION).stored is None
        lease = Lease(copy, PARTITION)
        assert lease.stored == checkpoint(10, b"a")
        lease.save(checkpoint(20, b"b"))
        assert Lease(one, PARTITION).stored == checkpoint(10, b"a")


def test_a_folder_that_cannot_be_made_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(UserError, match=r"cannot keep data in .*file/data: Not a directory"):
        Store(config_in(tmp_path, data_dir="file/data"))


def test_a_server_that_cannot_load_its_files_points_to_its_log(tmp_path):
    config = config_in(tmp_path)
    saved_and_stopped(config)
    for file in config.data_dir.glob("appendonlydir/*.aof"):
        file.write_text("not a command\n")
    with Store(config) as store, pytest.raises(UserError, match=r"store is down; see .*/log"):
        store.check()
    assert "Bad file format" in (config.data_dir / "log").read_text()


def test_run_and_query_share_it_and_run_goes_on_where_it_stopped(kafka, pipeline):
    topic = kafka.create_topic()
    pipeline.configure({"topic": topic, "synopses": {"all": {"kind": "count"}}}, redis=None)
    kafka.produce(topic, [{}] * 100)
    node = pipeline.run()
    node.wait_until_read(100)
    assert pipeline.query()["read"] == 100
    assert node.stop() == 0

    kafka.produce(topic, [{}] * 20)
    node.start().wait_until_read(120)
    node.wait_for(lambda: node.metrics().value("synopsis_worker_messages_total") == 20)
