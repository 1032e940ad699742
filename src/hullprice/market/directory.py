"""The names that a market defines, against which references are checked."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

from hullprice.market.record import suggest

# Searching for a near miss is slow, and a file with many bad names has one systematic fault.
_MOST_SUGGESTIONS = 20


@dataclass
class Directory:
    periods: int
    names: dict[str, Collection[str]]
    reserve_buses: dict[str, Collection[str]]
    reserve_directions: dict[str, str] = field(default_factory=dict)
    _misses: int = 0

    def missing(self, kind: str, *names: str) -> Iterator[str]:
        known = self.names[kind]
        for name in names:
            if name not in known:
                self._misses += 1
                hint = suggest(name, known) if self._misses <= _MOST_SUGGESTIONS else ""
                yield f"unknown {kind} {name!r}{hint}"

    def late(self, *periods: int) -> Iterator[str]:
        for period in periods:
            if period > self.periods:
                yield f"period {period} is past the last one, {self.periods}"

    def outside_zone(self, product: str, bus: str) -> bool:
        buses = self.reserve_buses.get(product)
        return buses is not None and bus in self.names["bus"] and bus not in buses
