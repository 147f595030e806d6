"""Whether a key has been seen."""

from synopses.membership.bloom import BloomFilter

SYNOPSES = (BloomFilter,)

__all__ = ["BloomFilter"]
