"""PromQL for the health metrics of the pipeline that the variable `pipeline` names."""

from consumers.monitoring.queries import of_its_server, of_one_server, only

OURS = 'pipeline="$pipeline"'


def worker(name: str) -> str:
    return f"synopsis_worker_{name}{{{OURS}}}"


def server(name: str) -> str:
    return f"synopsis_server_{name}{{{OURS}}}"


def rate(counter: str) -> str:
    return f"rate({counter}[$__rate_interval])"


def sum_rate(name: str, by: str = "") -> str:
    return f"sum by ({by}) ({rate(worker(name))})"


def each_partition(name: str) -> str:
    """In a rebalance, two workers may report one partition."""
    return f"max by (topic, partition) ({worker(name)})"


def served(series: str, *labels: str) -> str:
    of_server = of_its_server if "synopsis" in labels else of_one_server
    return only(labels, of_server(series, OURS))


def rate_unless_zero(counter: str, *labels: str) -> str:
    """Every reason has a counter. Only those that rose in the selected range get a line."""
    rose = only(labels, f"increase({counter}[$__range] @ end())")
    return f"{served(rate(counter), *labels)} and {rose} > 0"
