"""Quix Streams with DataSketches, on its cheapest path.

At-least-once, rare commits, no state store, changelog or branches. Values stay bytes until a
batch of them is parsed in one call, which beats its own per-message JSON deserializer.
"""

import tempfile

from quixstreams import Application

from benchmarks.contestants.job import Job
from benchmarks.contestants.sketches import sketches_for

BATCH = 2_000


def main():
    job = Job()
    sketches, values = sketches_for(job.workload), []

    def gather(value):
        if not values:
            job.arrived()
        values.append(value)
        if len(values) == BATCH or len(values) == job.left:
            sketches.read_all(values)
            job.left -= len(values)
            values.clear()
            if not job.left:
                job.finish(sketches.document)

    client = dict(job.client)
    app = Application(
        broker_address=client.pop("bootstrap.servers"),
        consumer_group=client.pop("group.id"),
        auto_offset_reset=client.pop("auto.offset.reset"),
        consumer_extra_config=client,
        commit_interval=30,
        use_changelog_topics=False,
        auto_create_topics=False,
        state_dir=tempfile.gettempdir(),
        loglevel="WARNING",
    )
    app.dataframe(app.topic(job.topic, value_deserializer="bytes")).update(gather)
    app.run()


if __name__ == "__main__":
    main()
