"""The Kafka client's own limit: consume, and take each message's value."""

from confluent_kafka import Message

from benchmarks.contestants.job import Job

BATCH = 2_000


def main():
    job, read = Job(), 0
    for batch in job.batches(BATCH):
        read += len(list(map(Message.value, batch)))
    job.finish(lambda: {"read": read, "rejected": {}, "answers": [], "items": []})


if __name__ == "__main__":
    main()
