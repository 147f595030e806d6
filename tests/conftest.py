"""Fixtures for real services. Each pytest-xdist worker starts its own, when first needed."""

import os
from pathlib import Path

import pytest

from tests.services import Kafka, Pipeline, missing, start_kafka, start_redis
from tests.services.kafka import NO_KAFKA, BuiltInKafka
from tests.services.server import MISSING

_PIPELINES = pytest.StashKey[list]()
_ABSENT = Path(__file__).parent / "services/absent"
collect_ignore = [str(_ABSENT)]
_STAND_IN = ("kafka", "built-in")


@pytest.fixture(scope="session", autouse=True)
def commands_without_pandas_and_scipy():
    """As users have them. pyarrow and numba would load both, in a third of each start."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(_ABSENT), prepend=os.pathsep)
        yield


@pytest.fixture(scope="session")
def kafka():
    """Shared by all tests: one that stops it starts it again."""
    with start_kafka() as broker:
        yield broker


@pytest.fixture(scope="session")
def real_kafka(kafka):
    """`kafka`, for a test that would prove nothing on librdkafka's built-in broker."""
    if not isinstance(kafka, Kafka):
        missing(NO_KAFKA)
    return kafka


@pytest.fixture(scope="session")
def redis_server():
    """Shared by all tests: one that harms its server starts a `Redis()` of its own."""
    with start_redis() as server:
        yield server


@pytest.fixture
def make_pipeline(request, kafka, redis_server, tmp_path):
    """Makes pipelines that end with the test, and whose logs are shown if it fails."""
    pipelines = request.node.stash.setdefault(_PIPELINES, [])

    def make(kafka=kafka, redis_url=redis_server.url):
        pipelines.append(Pipeline(kafka, redis_url, tmp_path))
        return pipelines[-1]

    yield make
    for pipeline in pipelines:
        pipeline.close()


@pytest.fixture
def pipeline(make_pipeline):
    return make_pipeline()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.failed:
        report.sections += [("pipeline logs", p.logs()) for p in item.stash.get(_PIPELINES, [])]
    broker = getattr(item, "funcargs", {}).get("kafka")
    if isinstance(broker, BuiltInKafka):
        report.user_properties.append(_STAND_IN)
    return report


def pytest_terminal_summary(terminalreporter):
    stats = terminalreporter.stats
    reasons = [str(report.longrepr[-1]) for report in stats.get("skipped", [])]
    lacking = [reason.partition(MISSING)[2] for reason in reasons if MISSING in reason]
    lines = [f"{lacking.count(what)} tests SKIPPED: {what}" for what in sorted(set(lacking))]
    passed = stats.get("passed", [])
    if stood_in := sum(_STAND_IN in map(tuple, report.user_properties) for report in passed):
        lines.append(f"{stood_in} tests ran on librdkafka's built-in broker only: {NO_KAFKA}")
    if lines:
        terminalreporter.section("NOT EVERYTHING WAS TESTED", "!", red=True, bold=True)
        for line in [*lines, "REQUIRE_SERVICES=1 turns these into failures."]:
            terminalreporter.line(line, red=True)
