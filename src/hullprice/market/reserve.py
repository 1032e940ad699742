"""Reserve products."""

from collections.abc import Iterator
from typing import Literal

from hullprice.market.directory import Directory
from hullprice.market.record import Named, spec
from hullprice.market.values import Amounts, Name


class Reserve(Named):
    """Capacity that must be held back, with a price of its own in each period."""

    requirement: Amounts = spec(unit="MW", per_period=True, doc="The least that must be held.")
    direction: Literal["up", "down"] = spec("up", doc="Room to raise output, or to lower it.")
    zones: tuple[Name, ...] | None = spec(None, doc="Where it may be held. Left out: anywhere.")
    counts_toward: tuple[Name, ...] = spec(
        (), doc="Other products whose requirement it also meets, such as a wider zone's."
    )
    shortfall_price: Amounts | None = spec(
        None, unit="money/MWh", per_period=True, doc="Cost of falling short, if it may."
    )

    def reference_faults(self, directory: Directory) -> Iterator[str]:
        yield from directory.missing("zone", *self.zones or ())
        yield from directory.missing("reserve product", *self.counts_toward)
        if self.name in self.counts_toward:
            yield "counts toward itself"
