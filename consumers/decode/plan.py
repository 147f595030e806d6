"""All that has to be read and worked out for some fields."""

from collections import defaultdict
from collections.abc import Iterable

from msgspec.structs import replace

from consumers.config.decoding import Decoding
from consumers.config.fields import Address, Compound, Expression, Field, Fields, Place
from consumers.config.paths import Steps
from consumers.decode.derived import Query


class Plan:
    """Raises ValueError for a field that the stream cannot have."""

    def __init__(self, decoding: Decoding, names: Iterable[str]) -> None:
        self.decoding = decoding
        self.fields = Fields(decoding.each, decoding.fields)
        self.wanted: dict[Place, set[Steps]] = defaultdict(set)
        self.joins_keys = False
        self.queries: dict[Expression, Query] = {}
        for origin, hops in self.fields.scope[-1:]:
            self._add_hops(Address(origin, hops))
        for name in names:
            self._add(self.fields.find(name))
        self._other_times = replace(decoding, time_format=None)

    def time_keys(self, field: Field) -> Decoding:
        """`time_format` is for the stream's own time field."""
        is_own = self.decoding.time and field == self.fields.find(self.decoding.time)
        return self.decoding if is_own else self._other_times

    @property
    def fans_out(self) -> bool:
        return self.fields.splits_lines or any(hops for _, hops in self.wanted)

    def _add(self, field: Field) -> None:
        if isinstance(field, Address):
            self._add_hops(field)
            self.wanted[field.origin, field.hops].add(field.steps)
            if isinstance(field.origin, Expression):
                self._add(field.origin)
        elif isinstance(field, Compound):
            self.joins_keys = True
            for part in field.parts:
                self._add(part)
        elif field not in self.queries:
            self.queries[field] = Query(field.program, self.decoding.timezone)
            for each in field.inputs:
                self._add(each)

    def _add_hops(self, address: Address) -> None:
        for count, hop in enumerate(address.hops):
            self.wanted[address.origin, address.hops[:count]].add(hop.steps)
            self.wanted[address.origin, address.hops[: count + 1]].update(filter(None, [hop.key]))
