"""confluent-kafka's Avro or Protobuf deserializer on every message, and nothing else."""

from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroDeserializer
from confluent_kafka.schema_registry.protobuf import ProtobufDeserializer
from confluent_kafka.serialization import MessageField, SerializationContext

from benchmarks.contestants.job import Job
from benchmarks.contestants.schemas import protobuf_class

BATCH = 2_000


def main():
    job, read = Job(), 0
    if job.workload == "avro":
        deserialize = AvroDeserializer(SchemaRegistryClient({"url": job.registry}))
    else:
        # With the class at hand it needs no registry, and is at its fastest without one.
        deserialize = ProtobufDeserializer(protobuf_class())
    context = SerializationContext(job.topic, MessageField.VALUE)
    for batch in job.batches(BATCH):
        for message in batch:
            read += deserialize(message.value(), context) is not None
    job.finish(lambda: {"read": read, "rejected": {}, "answers": [], "items": []})


if __name__ == "__main__":
    main()
