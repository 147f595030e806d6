"""The few functions of librdkafka's C interface that fetching needs.

confluent-kafka makes Python objects of every message, which costs more than decoding it and
updating the synopses. So messages alone are taken straight from the librdkafka that it ships.
"""

import ctypes
from ctypes import CFUNCTYPE, POINTER, c_char_p, c_int, c_int64, c_size_t, c_ssize_t, c_void_p
from typing import Any

import numpy as np
from confluent_kafka import cimpl
from llvmlite import binding
from numba import types

_LIBRARY = ctypes.CDLL(cimpl.__file__)  # symbols are also looked up in what it links to

CONSUMER = 1  # rd_kafka_type_t

# rd_kafka_message_t, as laid out on 64-bit machines. With an `error`, `value` is its text.
MESSAGE = np.dtype(
    [
        ("error", np.int32),
        ("topic", np.int64),
        ("partition", np.int32),
        ("value", np.int64),
        ("value_size", np.int64),
        ("key", np.int64),
        ("key_size", np.int64),
        ("offset", np.int64),
    ],
    align=True,
)
Logger = CFUNCTYPE(None, c_void_p, c_int, c_char_p, c_char_p)


def _function(name: str, result: Any, *arguments: Any) -> Any:
    return CFUNCTYPE(result, *arguments)((f"rd_kafka_{name}", _LIBRARY))


conf_new = _function("conf_new", c_void_p)
conf_set = _function("conf_set", c_int, c_void_p, c_char_p, c_char_p, c_char_p, c_size_t)
conf_set_log_cb = _function("conf_set_log_cb", None, c_void_p, Logger)
conf_destroy = _function("conf_destroy", None, c_void_p)
new = _function("new", c_void_p, c_int, c_void_p, c_char_p, c_size_t)
destroy = _function("destroy", None, c_void_p)
poll_set_consumer = _function("poll_set_consumer", c_int, c_void_p)
queue_get_consumer = _function("queue_get_consumer", c_void_p, c_void_p)
queue_destroy = _function("queue_destroy", None, c_void_p)
set_log_queue = _function("set_log_queue", c_int, c_void_p, c_void_p)
list_new = _function("topic_partition_list_new", c_void_p, c_int)
list_add = _function("topic_partition_list_add", c_void_p, c_void_p, c_char_p, c_int)
list_set_offset = _function(
    "topic_partition_list_set_offset", c_int, c_void_p, c_char_p, c_int, c_int64
)
list_destroy = _function("topic_partition_list_destroy", None, c_void_p)
incremental_assign = _function("incremental_assign", c_void_p, c_void_p, c_void_p)
incremental_unassign = _function("incremental_unassign", c_void_p, c_void_p, c_void_p)
error_string = _function("error_string", c_char_p, c_void_p)
error_destroy = _function("error_destroy", None, c_void_p)
get_watermark_offsets = _function(
    "get_watermark_offsets", c_int, c_void_p, c_char_p, c_int, POINTER(c_int64), POINTER(c_int64)
)
consume_batch_queue = _function(
    "consume_batch_queue", c_ssize_t, c_void_p, c_int, c_void_p, c_size_t
)
message_errstr = _function("message_errstr", c_char_p, c_void_p)
topic_name = _function("topic_name", c_char_p, c_void_p)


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
