"""Bytewax with DataSketches, on its cheapest path.

As its performance guide advises: larger input batches, one batch operator, no exchange between
workers. It keeps no recovery state.
"""

from operator import attrgetter

from bytewax import operators as op
from bytewax.connectors.kafka import KafkaSource
from bytewax.connectors.stdio import StdOutSink
from bytewax.dataflow import Dataflow
from bytewax.run import cli_main

from benchmarks.contestants.job import Job
from benchmarks.contestants.sketches import sketches_for

BATCH = 5_000


def main():
    job = Job()
    sketches = sketches_for(job.workload)

    def update(messages):
        job.arrived()
        sketches.read_all(map(attrgetter("value"), messages))
        job.left -= len(messages)
        if not job.left:
            job.finish(sketches.document)
        return ()

    brokers = [job.client["bootstrap.servers"]]
    source = KafkaSource(brokers, [job.topic], add_config=job.client, batch_size=BATCH)
    flow = Dataflow("benchmark")
    updated = op.flat_map_batch("update", op.input("kafka", flow, source), update)
    op.output("nothing", updated, StdOutSink())
    cli_main(flow)


if __name__ == "__main__":
    main()
