"""The service: Kafka partitions in, checkpoints in Redis, answers out."""
