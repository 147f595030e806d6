"""One Kafka broker: in a container, as a local process, or librdkafka's built-in stand-in."""

import base64
import re
import shutil
import socket
import subprocess
import uuid

from confluent_kafka import KafkaException, Producer
from confluent_kafka.admin import (
    AclBinding,
    AclBindingFilter,
    AclOperation,
    AclPermissionType,
    ResourcePatternType,
    ResourceType,
)

from tests.services.container import Container, docker_answers
from tests.services.jars import KAFKA_VERSION, kafka_classpath
from tests.services.ports import free_port
from tests.services.process import Process
from tests.services.server import Server, missing, services_required
from tests.services.tls import make_certificates
from tests.services.topics import Topics, unique_name
from tests.services.waiting import wait_until

NO_KAFKA = "Apache Kafka needs a Docker engine, or Java 17+ and Maven"

PROPERTIES = {
    "node.id": 1,
    "process.roles": "broker,controller",
    "controller.listener.names": "CONTROLLER",
    "inter.broker.listener.name": "PLAINTEXT",
    "listener.security.protocol.map": "CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,SASL_SSL:SASL_SSL",
    "auto.create.topics.enable": "false",
    "offsets.topic.num.partitions": 1,
    "offsets.topic.replication.factor": 1,
    "transaction.state.log.num.partitions": 1,
    "transaction.state.log.replication.factor": 1,
    "transaction.state.log.min.isr": 1,
    "transaction.abort.timed.out.transaction.cleanup.interval.ms": 1000,
    "group.initial.rebalance.delay.ms": 0,
    "group.min.session.timeout.ms": 1000,
    "group.consumer.min.session.timeout.ms": 1000,
    "group.consumer.session.timeout.ms": 3000,
    "group.consumer.min.heartbeat.interval.ms": 100,
    "group.consumer.heartbeat.interval.ms": 300,
    # A killed broker may register again only when its last session has run out.
    "broker.session.timeout.ms": 4000,
    "broker.heartbeat.interval.ms": 300,
    # Tests stamp messages with times long past and far ahead.
    "log.retention.ms": -1,
    "log.message.timestamp.after.max.ms": 2**63 - 1,
    "log.cleaner.backoff.ms": 200,
    "log.cleaner.dedupe.buffer.size": 8 << 20,
    "log.retention.check.interval.ms": 500,
    "log.initial.task.delay.ms": 0,
    "log.segment.delete.delay.ms": 1000,
    "log.index.size.max.bytes": 1 << 20,
}
QUICK_JVM = ["-Xmx384m", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-XX:-UsePerfData"]
QUICK_JVM += ["-XX:+UnlockDiagnosticVMOptions", "-XX:-BytecodeVerificationRemote"]
_FULL_JVM = ["-Xms1g", "-Xmx1g", "-XX:+UseG1GC"]


def has_java():
    """macOS has a `java` that only says that there is no Java."""
    if not shutil.which("java"):
        return False
    reply = subprocess.run(["java", "-version"], capture_output=True, text=True).stderr
    version = re.search(r'version "(\d+)', reply)
    return bool(version) and int(version[1]) >= 17


def has_real_kafka():
    return docker_answers() or has_java()


def java(arguments, log, jvm=QUICK_JVM, version=KAFKA_VERSION):
    quiet = "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn"
    return Process(["java", *jvm, "-cp", kafka_classpath(version), quiet, *arguments], log)


def write_properties(folder, settings):
    settings = {"log.dirs": folder / "data"} | settings
    file = folder / "server.properties"
    file.write_text("".join(f"{key}={value}\n" for key, value in settings.items()))
    return file


def new_id():
    return base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")


def start_kafka(**options):
    """The best broker that this machine can run, with `Kafka`'s options."""
    if has_real_kafka() or services_required() or options:
        return Kafka(**options)
    return BuiltInKafka()


class Kafka(Server, Topics):
    """Apache Kafka, one node, with `properties` added to the broker's.

    `users` ({name: password}) adds a SASL_SSL listener with SCRAM-SHA-512: see `sasl_settings`.
    It also takes OAUTHBEARER with unsigned tokens. Users have only the rights that `allow` gives.
    `full_jit` trades a quick start for speed.
    """

    def __init__(self, *, properties=None, users=None, full_jit=False):
        in_container = docker_answers() and not users
        if not in_container and not has_java():
            missing("SASL tests need Java 17+ and Maven" if users else NO_KAFKA)
        super().__init__()
        self.port, controller = free_port(), free_port()
        self.bootstrap = f"127.0.0.1:{self.port}"
        self.users = users or {}
        host = "0.0.0.0" if in_container else "127.0.0.1"
        settings = PROPERTIES | {
            "controller.quorum.voters": f"1@127.0.0.1:{controller}",
            "listeners": f"PLAINTEXT://{host}:{self.port},CONTROLLER://127.0.0.1:{controller}",
            "advertised.listeners": f"PLAINTEXT://{self.bootstrap}",
        }
        if users:
            self._add_sasl_listener(settings)
        settings |= properties or {}
        jvm = _FULL_JVM if full_jit else QUICK_JVM
        self.process = self._container(settings) if in_container else self._local(settings, jvm)
        self.start()

    def sasl_settings(self, user):
        return {
            "bootstrap.servers": self.sasl_bootstrap,
            "security.protocol": "SASL_SSL",
            "sasl.mechanism": "SCRAM-SHA-512",
            "sasl.username": user,
            "sasl.password": self.users[user],
            "ssl.ca.location": str(self.certificates.ca),
        }

    def allow(self, user, operation, kind, name):
        """As in `allow("ann", "read", "topic", "orders")`. Returns a function that undoes it."""
        right = (
            *(ResourceType[kind.upper()], name, ResourcePatternType.LITERAL, f"User:{user}", "*"),
            *(AclOperation[operation.upper()], AclPermissionType.ALLOW),
        )

        def settle(replies, count):
            for reply in replies.values():
                reply.result(30)
            found = self.admin.describe_acls
            wait_until(lambda: len(found(AclBindingFilter(*right)).result(30)) == count)

        settle(self.admin.create_acls([AclBinding(*right)]), 1)
        return lambda: settle(self.admin.delete_acls([AclBindingFilter(*right)]), 0)

    def wait_until_ready(self):
        def has_a_broker():
            socket.create_connection(("127.0.0.1", self.port), 1).close()
            # A client that hears of no broker, as one that is starting may say, can stay lost.
            vars(self).pop("admin", None)
            return self.admin.list_topics(timeout=1).brokers

        self.process.wait_for(has_a_broker, 120, ignoring=[OSError, KafkaException], every=0.1)

    def _add_sasl_listener(self, settings):
        self.certificates = make_certificates(self.folder)
        self.sasl_bootstrap = f"127.0.0.1:{free_port()}"
        for key in ("listeners", "advertised.listeners"):
            settings[key] += f",SASL_SSL://{self.sasl_bootstrap}"
        settings |= {
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "super.users": "User:ANONYMOUS",
            "sasl.enabled.mechanisms": "SCRAM-SHA-512,OAUTHBEARER",
            "listener.name.sasl_ssl.oauthbearer.connections.max.reauth.ms": 3_600_000,
            "listener.name.sasl_ssl.oauthbearer.sasl.jaas.config": (
                "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required "
                'unsecuredLoginStringClaim_sub="broker";'
            ),
            "listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config": (
                "org.apache.kafka.common.security.scram.ScramLoginModule required;"
            ),
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": self.certificates.server,
        }

    def _container(self, settings):
        env = {f"KAFKA_{key.upper().replace('.', '_')}": str(settings[key]) for key in settings}
        return Container(f"apache/kafka:{KAFKA_VERSION}", self.port, env=env)

    def _local(self, settings, jvm):
        file = write_properties(self.folder, settings)
        storage = ["kafka.tools.StorageTool", "format", f"--cluster-id={new_id()}", "-c", file]
        for name, password in self.users.items():
            storage += ["--add-scram", f"SCRAM-SHA-512=[name={name},password={password}]"]
        log = self.folder / "kafka.log"
        with java(storage, log).start() as formatting:
            assert formatting.wait(120) == 0, formatting.log
        return java(["kafka.Kafka", file], log, jvm)


class BuiltInKafka(Topics):
    """Speaks Kafka's protocol, but has four partitions a topic, 5 MiB in each, and no admin."""

    def __init__(self):
        self._host = Producer({"test.mock.num.brokers": 1, "log_level": 0})
        (broker,) = self._host.list_topics(timeout=10).brokers.values()
        self.bootstrap = f"{broker.host}:{broker.port}"

    def create_topic(self, partitions=4, config=None, *, name=None):
        if partitions != 4 or config:
            missing(NO_KAFKA)
        name = name or unique_name("topic")
        self._host.list_topics(name, timeout=10)
        return name

    def produce(self, topic, values, **options):
        sent = super().produce(topic, values, **options)
        if any(first > 0 for first, _ in self.watermarks(topic)):
            missing(NO_KAFKA)
        return sent

    def _unsupported(self, *arguments, **options):
        missing(NO_KAFKA)

    add_partitions = delete_topic = delete_records = committed = _unsupported

    def close(self):
        self._host = None

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.close()
