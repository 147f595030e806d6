"""Fields that are worked out from others: SQL expressions, and compound keys."""

from consumers.decode.derived.compound import join_keys
from consumers.decode.derived.inputs import read_input
from consumers.decode.derived.query import Query
from consumers.decode.derived.results import Derived

__all__ = ["Derived", "Query", "join_keys", "read_input"]
