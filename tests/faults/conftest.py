import pytest

from tests.services import Kafka

# Each secret holds MARK and ends in TAIL, so that half of one is noticed too.
MARK, TAIL = "s3cr3t", "t41l"
KAFKA_PASSWORD = f"{MARK}-kafka-@/#%&{TAIL}"


@pytest.fixture(scope="package")
def secure_kafka():
    with Kafka(users={"ann": KAFKA_PASSWORD}) as kafka:
        yield kafka
