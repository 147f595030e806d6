"""The few functions of librdkafka's C interface that we need.

confluent-kafka makes Python objects of every message, which costs more than decoding it and
updating the synopses. So messages are taken straight from the librdkafka that it ships. So are
the questions that must go to one particular broker, which it has no way to ask.
"""

import ctypes
from ctypes import CFUNCTYPE, POINTER, c_char_p, c_int, c_int64, c_size_t, c_ssize_t, c_void_p
from typing import Any

from confluent_kafka import cimpl
from llvmlite import binding
from numba import types

_LIBRARY = ctypes.CDLL(cimpl.__file__)  # symbols are also looked up in what it links to

PRODUCER, CONSUMER = 0, 1  # rd_kafka_type_t

Logger = CFUNCTYPE(None, c_void_p, c_int, c_char_p, c_char_p)
TokenRefresher = CFUNCTYPE(None, c_void_p, c_char_p, c_void_p)


class TopicPartition(ctypes.Structure):
    _fields_ = (
        ("topic", c_char_p),
        ("partition", c_int),
        ("offset", c_int64),
        ("metadata", c_void_p),
        ("metadata_size", c_size_t),
        ("opaque", c_void_p),
        ("error", c_int),
    )


_ENTRY = POINTER(TopicPartition)


def _function(name: str, result: Any, *arguments: Any) -> Any:
    return CFUNCTYPE(result, *arguments)((f"rd_kafka_{name}", _LIBRARY))


def _array(name: str) -> Any:
    """One that returns an array of pointers, and writes its length."""
    return _function(name, POINTER(c_void_p), c_void_p, POINTER(c_size_t))


conf_new = _function("conf_new", c_void_p)
conf_set = _function("conf_set", c_int, c_void_p, c_char_p, c_char_p, c_char_p, c_size_t)
conf_set_log_cb = _function("conf_set_log_cb", None, c_void_p, Logger)
conf_set_token_refresher = _function(
    "conf_set_oauthbearer_token_refresh_cb", None, c_void_p, TokenRefresher
)
conf_enable_sasl_queue = _function("conf_enable_sasl_queue", None, c_void_p, c_int)
conf_destroy = _function("conf_destroy", None, c_void_p)
new = _function("new", c_void_p, c_int, c_void_p, c_char_p, c_size_t)
destroy = _function("destroy", None, c_void_p)
enable_background_sasl = _function("sasl_background_callbacks_enable", c_void_p, c_void_p)
set_token = _function(
    "oauthbearer_set_token",
    *(c_int, c_void_p, c_char_p, c_int64, c_char_p, c_void_p, c_size_t, c_char_p, c_size_t),
)
set_token_failure = _function("oauthbearer_set_token_failure", c_int, c_void_p, c_char_p)
poll_set_consumer = _function("poll_set_consumer", c_int, c_void_p)
queue_get_consumer = _function("queue_get_consumer", c_void_p, c_void_p)
queue_destroy = _function("queue_destroy", None, c_void_p)
set_log_queue = _function("set_log_queue", c_int, c_void_p, c_void_p)
list_new = _function("topic_partition_list_new", c_void_p, c_int)
list_add = _function("topic_partition_list_add", _ENTRY, c_void_p, c_char_p, c_int)
set_leader_epoch = _function("topic_partition_set_leader_epoch", None, _ENTRY, c_int)
get_leader_epoch = _function("topic_partition_get_leader_epoch", c_int, _ENTRY)
list_destroy = _function("topic_partition_list_destroy", None, c_void_p)
incremental_assign = _function("incremental_assign", c_void_p, c_void_p, c_void_p)
incremental_unassign = _function("incremental_unassign", c_void_p, c_void_p, c_void_p)
seek = _function("seek_partitions", c_void_p, c_void_p, c_void_p, c_int)
pause = _function("pause_partitions", c_int, c_void_p, c_void_p)
resume = _function("resume_partitions", c_int, c_void_p, c_void_p)
position = _function("position", c_int, c_void_p, c_void_p)
error_string = _function("error_string", c_char_p, c_void_p)
error_destroy = _function("error_destroy", None, c_void_p)
get_watermark_offsets = _function(
    "get_watermark_offsets", c_int, c_void_p, c_char_p, c_int, POINTER(c_int64), POINTER(c_int64)
)
consume_batch_queue = _function(
    "consume_batch_queue", c_ssize_t, c_void_p, c_int, c_void_p, c_size_t
)
message_errstr = _function("message_errstr", c_char_p, c_void_p)
message_leader_epoch = _function("message_leader_epoch", c_int, c_void_p)
topic_name = _function("topic_name", c_char_p, c_void_p)

poll = _function("poll", c_int, c_void_p, c_int)
queue_new = _function("queue_new", c_void_p, c_void_p)
queue_poll = _function("queue_poll", c_void_p, c_void_p, c_int)
event_error = _function("event_error", c_int, c_void_p)
event_opaque = _function("event_opaque", c_void_p, c_void_p)
event_destroy = _function("event_destroy", None, c_void_p)
options_new = _function("AdminOptions_new", c_void_p, c_void_p, c_int)
options_destroy = _function("AdminOptions_destroy", None, c_void_p)
options_set_opaque = _function("AdminOptions_set_opaque", None, c_void_p, c_void_p)
options_set_broker, options_set_request_timeout = (
    _function(f"AdminOptions_set_{name}", c_int, c_void_p, c_int, c_char_p, c_size_t)
    for name in ("broker", "request_timeout")
)
options_set_isolation_level = _function(
    "AdminOptions_set_isolation_level", c_void_p, c_void_p, c_int
)
topic_collection_new = _function("TopicCollection_of_topic_names", c_void_p, c_void_p, c_size_t)
topic_collection_destroy = _function("TopicCollection_destroy", None, c_void_p)
describe_topics = _function("DescribeTopics", None, c_void_p, c_void_p, c_void_p, c_void_p)
described_topics = _array("DescribeTopics_result_topics")
description_error = _function("TopicDescription_error", c_void_p, c_void_p)
description_name = _function("TopicDescription_name", c_char_p, c_void_p)
description_topic_id = _function("TopicDescription_topic_id", c_void_p, c_void_p)
description_partitions = _array("TopicDescription_partitions")
partition_leader = _function("TopicPartitionInfo_leader", c_void_p, c_void_p)
partition_isr = _array("TopicPartitionInfo_isr")
node_id = _function("Node_id", c_int, c_void_p)
uuid_text = _function("Uuid_base64str", c_char_p, c_void_p)
list_offsets = _function("ListOffsets", None, c_void_p, c_void_p, c_void_p, c_void_p)
list_offsets_results = _array("ListOffsets_result_infos")
list_offsets_partition = _function("ListOffsetsResultInfo_topic_partition", _ENTRY, c_void_p)


def _for_kernels(symbol: str, result: Any, arguments: int) -> Any:
    """Linked by name, so that a cached kernel holds no address. Every argument is one word."""
    name = f"synopses_{symbol}"
    binding.add_symbol(name, ctypes.cast(_LIBRARY[symbol], c_void_p).value)
    return types.ExternalFunction(name, result(*[types.int64] * arguments))


message_timestamp = _for_kernels("rd_kafka_message_timestamp", types.int64, 2)
message_headers = _for_kernels("rd_kafka_message_headers", types.int32, 2)
header_get_all = _for_kernels("rd_kafka_header_get_all", types.int32, 5)
message_destroy = _for_kernels("rd_kafka_message_destroy", types.void, 1)
memcpy = _for_kernels("memcpy", types.int64, 3)
strlen = _for_kernels("strlen", types.int64, 1)
