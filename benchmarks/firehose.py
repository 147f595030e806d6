"""Sends ready-made record batches to one local broker.

A Python producer needs a whole core for a quarter of what a worker can read. This needs next to
none, as it encodes each batch once: see "Record Batch" and "Produce" in Kafka's protocol guide.
"""

import socket
import struct
import time

_PRODUCE, _VERSION, _LEADER_ACKS, _TIMEOUT_MS = 0, 3, 1, 30_000


def _crc_of_byte(crc):
    for _ in range(8):
        crc = crc >> 1 ^ (0x82F63B78 if crc & 1 else 0)
    return crc


_CRC32C = [_crc_of_byte(byte) for byte in range(256)]


def _crc32c(data):
    crc = 0xFFFFFFFF
    for byte in data:
        crc = _CRC32C[(crc ^ byte) & 0xFF] ^ crc >> 8
    return crc ^ 0xFFFFFFFF


def _varint(number):
    number, out = number << 1, bytearray()
    while number >= 0x80:
        out.append(number & 0x7F | 0x80)
        number >>= 7
    return bytes([*out, number])


def _sized(data):
    return _varint(len(data)) + data


def _batch(key, values):
    now, last = int(time.time() * 1000), len(values) - 1
    records = (
        _sized(b"\0\0" + _varint(index) + _sized(key) + _sized(value) + b"\0")
        for index, value in enumerate(values)
    )
    body = struct.pack(">hiqqqhii", 0, last, now, now, -1, -1, -1, len(values)) + b"".join(records)
    return struct.pack(">qiibI", 0, len(body) + 9, -1, 2, _crc32c(body)) + body


def request(topic, values_by_partition):
    """One request for all partitions. Each message's key is its partition."""
    body = struct.pack(">hhihhhi", _PRODUCE, _VERSION, 0, -1, -1, _LEADER_ACKS, _TIMEOUT_MS)
    body += struct.pack(">ih", 1, len(topic)) + topic.encode()
    body += struct.pack(">i", len(values_by_partition))
    for partition, values in enumerate(values_by_partition):
        batch = _batch(b"%d" % partition, values)
        body += struct.pack(">ii", partition, len(batch)) + batch
    return struct.pack(">i", len(body)) + body


def send_paced(address, requests, seconds_apart):
    """Returns when each was sent. The caller counts what arrived."""
    host, port = address.rsplit(":", 1)
    sent = []
    with socket.create_connection((host, port)) as broker, broker.makefile("rb") as replies:
        started = time.time()
        for index, each in enumerate(requests):
            time.sleep(max(0, started + index * seconds_apart - time.time()))
            sent.append(time.time())
            broker.sendall(each)
            replies.read(int.from_bytes(replies.read(4)))
    return sent
