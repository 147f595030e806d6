from tests.fuzz import pages, readers, stored

TARGETS = {
    "json": readers.fuzz_json,
    "avro": readers.fuzz_avro,
    "protobuf": readers.fuzz_protobuf,
    "csv": readers.fuzz_csv,
    "times": readers.fuzz_times,
    "states": stored.fuzz_states,
    "pages": pages.fuzz_pages,
}
