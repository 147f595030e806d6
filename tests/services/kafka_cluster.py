"""Kafka as several local processes: brokers around a controller, or an old one with ZooKeeper."""

import socket

from confluent_kafka import KafkaException
from confluent_kafka.admin import AdminClient

from tests.services.jars import KAFKA_VERSION, OLDEST_KAFKA
from tests.services.kafka import PROPERTIES, has_java, java, new_id, write_properties
from tests.services.ports import free_port
from tests.services.server import Server, missing
from tests.services.topics import Topics
from tests.services.waiting import wait_until

_CONTROLLER = 100
_LOW_COST = {"num.network.threads": 1, "num.io.threads": 2, "background.threads": 2}


class Node(Server):
    """A broker, a controller or ZooKeeper. It is made, but not started."""

    def __init__(self, number=0):
        if not has_java():
            missing("a Kafka cluster needs Java 17+ and Maven")
        super().__init__()
        self.number, self.port = number, free_port()
        self.address = f"127.0.0.1:{self.port}"

    def runs(self, main, settings, version=KAFKA_VERSION):
        file = write_properties(self.folder, settings)
        self.process = java([main, file], self.folder / "java.log", version=version)

    def wait_until_ready(self):
        def listens():
            socket.create_connection(("127.0.0.1", self.port), 1).close()
            return True

        self.process.wait_for(listens, 180, ignoring=[OSError], every=0.1)

    def log_file(self, topic, partition=0):
        return self.folder / "data" / f"{topic}-{partition}" / f"{0:020}.log"


class _Cluster(Topics):
    controller: Node
    brokers: list[Node]

    @property
    def bootstrap(self):
        return ",".join(broker.address for broker in self.brokers)

    def wait_until_ready(self):
        """Until Kafka lists just the brokers that run."""

        def listed():
            running = {broker.number for broker in self.brokers if broker.process.running}
            return self.admin.list_topics(timeout=2).brokers.keys() == running

        wait_until(listed, 180, ignoring=[KafkaException], every=0.2)

    def placement(self, topic):
        """The `leader` and `isrs` of each partition, in order."""

        def describe():  # with a new client, since one may hang on to a frozen broker
            admin = AdminClient(self.settings | {"log_level": 0})
            return admin.list_topics(topic, timeout=1.5).topics[topic].partitions

        described = wait_until(describe, 120, ignoring=[KafkaException])
        return [described[number] for number in sorted(described)]

    def wait_for_leader(self, topic, broker):
        wait_until(lambda: self.placement(topic)[0].leader == broker.number, 120, every=0.2)

    def close(self):
        for node in (*self.brokers, self.controller):
            node.close()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.close()


class KafkaCluster(_Cluster):
    """`brokers` are numbered from 0, and have `properties` added to their own."""

    def __init__(self, size=3, properties=None):
        self.controller = Node(_CONTROLLER)
        self.brokers = [Node(number) for number in range(size)]
        common = PROPERTIES | _LOW_COST | {"offsets.topic.replication.factor": size}
        common["controller.quorum.voters"] = f"{_CONTROLLER}@{self.controller.address}"
        cluster_id = new_id()
        for node in (self.controller, *self.brokers):
            role, listener = "broker", "PLAINTEXT"
            if node is self.controller:
                role, listener = "controller", "CONTROLLER"
            own = {"node.id": node.number, "process.roles": role}
            own["listeners"] = f"{listener}://{node.address}"
            node.runs("kafka.Kafka", common | own | (properties or {}))
            # All that formatting the storage needs, without a JVM for it.
            (node.folder / "data").mkdir()
            (node.folder / "data" / "meta.properties").write_text(
                f"version=1\ncluster.id={cluster_id}\nnode.id={node.number}\n"
                f"directory.id={new_id()}\n"
            )
            node.process.start()
        for node in self.brokers:
            node.wait_until_ready()
        self.wait_until_ready()


class OldestKafka(_Cluster):
    """One broker of the oldest release that the manual names. It has no topic ids."""

    def __init__(self):
        self.controller, self.brokers = Node(), [broker := Node()]
        zookeeper = {
            "dataDir": self.controller.folder / "data",
            "clientPortAddress": "127.0.0.1",
            "clientPort": self.controller.port,
            "admin.enableServer": "false",
        }
        self.controller.runs(
            "org.apache.zookeeper.server.ZooKeeperServerMain", zookeeper, OLDEST_KAFKA
        )
        self.controller.start()
        own = {
            "broker.id": broker.number,
            "listeners": f"PLAINTEXT://{broker.address}",
            "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT",
            "zookeeper.connect": self.controller.address,
            "zookeeper.connection.timeout.ms": 60_000,
        }
        broker.runs("kafka.Kafka", PROPERTIES | _LOW_COST | own, OLDEST_KAFKA)
        broker.start()
        self.wait_until_ready()
