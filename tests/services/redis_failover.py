"""Redis Cluster, Redis Sentinel and a plain pair, quick to fail over."""

import redis

from tests.services.ports import free_port
from tests.services.redis import Redis
from tests.services.waiting import wait_until

_REPLICATION = {"repl-diskless-sync-delay": 0}
_SLOTS = 16384


class _Servers:
    nodes: list[Redis]

    def masters(self):
        running = (node for node in self.nodes if node.process.running)
        return [node for node in running if node.client.info("replication")["role"] == "master"]

    def wait_for_replicas(self, masters):
        """Until every running node is one of that many masters or in step with one."""

        def settled():
            infos = [node.client.info("replication") for node in self.nodes if node.process.running]
            following = sum(info.get("master_link_status") == "up" for info in infos)
            return len(self.masters()) == masters == len(infos) - following

        wait_until(settled, what="replicas to follow their masters")

    def close(self):
        for node in self.nodes:
            node.close()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.close()


class RedisCluster(_Servers):
    """Three masters with a replica each. `nodes` are `Redis` servers to kill and start."""

    def __init__(self):
        buses = [free_port() for _ in range(6)]
        settings = _REPLICATION | {
            "cluster-enabled": "yes",
            "cluster-node-timeout": 1000,
            "cluster-replica-validity-factor": 0,
        }
        self.nodes = [Redis(settings | {"cluster-port": bus}) for bus in buses]
        self.addresses = [node.address for node in self.nodes]
        masters, replicas = self.nodes[:3], self.nodes[3:]
        for index, node in enumerate(self.nodes):
            _cluster(node, "SET-CONFIG-EPOCH", index + 1)
        for index, node in enumerate(masters):
            _cluster(node, "ADDSLOTSRANGE", _SLOTS * index // 3, _SLOTS * (index + 1) // 3 - 1)
        for index, node in enumerate(self.nodes):
            for other, bus in zip(self.nodes[:index], buses, strict=False):
                _cluster(node, "MEET", "127.0.0.1", other.port, bus)
        for master, replica in zip(masters, replicas, strict=True):
            wait_until(
                lambda master=master, replica=replica: _cluster(
                    replica, "REPLICATE", _cluster(master, "MYID")
                ),
                ignoring=[redis.ResponseError],
            )
        self.wait_until_ready()
        self.client = redis.RedisCluster("127.0.0.1", self.nodes[0].port)

    def wait_until_ready(self):
        """Until all running nodes agree on who serves what: also the end of a failover."""
        self.wait_for_replicas(masters=3)
        running = [node for node in self.nodes if node.process.running]

        def agreed():
            masters = {node.port for node in self.masters()}
            return all(
                b"cluster_state:ok" in _cluster(node, "INFO")
                and {shard[2][1] for shard in _cluster(node, "SLOTS")} == masters
                and _cluster(node, "NODES").count(b"slave") >= len(running) - 3
                for node in running
            )

        wait_until(agreed, what="the cluster to agree")

    def master_of(self, key):
        running = next(node for node in self.nodes if node.process.running)
        slot = _cluster(running, "KEYSLOT", key)
        shards = _cluster(running, "SLOTS")
        (port,) = (master[1] for low, high, master, *_ in shards if low <= slot <= high)
        return next(node for node in self.nodes if node.port == port)


def _cluster(node, *arguments):
    return node.client.execute_command("CLUSTER", *arguments)


class _Sentinel(Redis):
    def _local(self, binary, settings):
        kept = {name: settings[name] for name in settings if name.startswith(("port", "sentinel"))}
        return super()._local(binary, kept, "--sentinel")


class RedisSentinel(_Servers):
    """A master and a replica (`nodes`) under one `sentinel`, which knows them as `service`."""

    service = "synopses"

    def __init__(self):
        master = Redis(_REPLICATION)
        self.nodes = [master, Redis(_REPLICATION | {"replicaof": f"127.0.0.1 {master.port}"})]
        self.wait_for_replicas(masters=1)
        self.sentinel = _Sentinel(
            {
                f"sentinel monitor {self.service}": f"127.0.0.1 {master.port} 1",
                f"sentinel down-after-milliseconds {self.service}": 1000,
                f"sentinel failover-timeout {self.service}": 3000,
            }
        )
        self.addresses = [self.sentinel.address]
        wait_until(self._can_fail_over, what="the sentinel to find the replica")

    def master(self):
        """The node that the sentinel takes for the master."""
        port = self.sentinel.client.sentinel_master(self.service)["port"]
        return next(node for node in self.nodes if node.port == port)

    def close(self):
        self.sentinel.close()
        super().close()

    def _can_fail_over(self):
        replicas = self.sentinel.client.sentinel_slaves(self.service)
        return any(replica["master-link-status"] == "ok" for replica in replicas)


class RedisPair(_Servers):
    """A `primary` and its `replica`, which swap when told to. `config` is as for `Redis`."""

    def __init__(self, config=None):
        self.nodes = [Redis(_REPLICATION | (config or {})) for _ in range(2)]
        self.primary, self.replica = self.nodes
        self.replica.client.replicaof("127.0.0.1", self.primary.port)
        self.wait_for_replicas(masters=1)

    def promote(self):
        """What the old primary takes from now on is lost, once it is told to `follow`."""
        self.wait_for_replicas(masters=1)
        self.replica.client.replicaof("no", "one")
        self.primary, self.replica = self.replica, self.primary

    def follow(self):
        self.replica.client.replicaof("127.0.0.1", self.primary.port)

    def snapshot(self):
        """Redis refuses while it is writing one for its replica."""
        wait_until(self.primary.client.save, ignoring=[redis.ResponseError])
