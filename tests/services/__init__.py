"""Real servers on loopback, and the real commands against them, for tests and benchmarks."""

from tests.services.datasets import flights, flights_path, flights_table
from tests.services.http import Metrics, get
from tests.services.kafka import Kafka, start_kafka
from tests.services.kafka_cluster import KafkaCluster, OldestKafka
from tests.services.pipeline import SYNOPSES, Node, Pipeline, find_answer, find_answers
from tests.services.ports import free_port
from tests.services.process import Process
from tests.services.prometheus import Prometheus, promtool
from tests.services.redis import Redis, start_redis
from tests.services.redis_failover import RedisCluster, RedisPair, RedisSentinel
from tests.services.server import cache_folder, missing, require_program
from tests.services.topics import unique_name
from tests.services.waiting import wait_until

__all__ = [
    "SYNOPSES",
    "Kafka",
    "KafkaCluster",
    "Metrics",
    "Node",
    "OldestKafka",
    "Pipeline",
    "Process",
    "Prometheus",
    "Redis",
    "RedisCluster",
    "RedisPair",
    "RedisSentinel",
    "cache_folder",
    "find_answer",
    "find_answers",
    "flights",
    "flights_path",
    "flights_table",
    "free_port",
    "get",
    "missing",
    "promtool",
    "require_program",
    "start_kafka",
    "start_redis",
    "unique_name",
    "wait_until",
]
