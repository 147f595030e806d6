"""Kafka's clients: the consumer group, fetching, and questions to the cluster."""
