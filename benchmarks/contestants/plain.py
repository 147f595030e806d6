"""A plain loop with msgspec and DataSketches, trusting every message to be valid."""

from confluent_kafka import Message

from benchmarks.contestants.job import Job
from benchmarks.contestants.sketches import sketches_for

BATCH = 2_000


def main():
    job = Job()
    sketches = sketches_for(job.workload)
    for batch in job.batches(BATCH):
        sketches.read_all(map(Message.value, batch))
    job.finish(sketches.document)


if __name__ == "__main__":
    main()
