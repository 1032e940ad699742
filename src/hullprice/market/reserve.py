"""Reserve products."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Literal

from hullprice.market.directory import Directory
from hullprice.market.record import Named, Record, spec
from hullprice.market.values import Amount, Amounts, Name, order_fault


class ShortfallStep(Record):
    """A step of a reserve's demand curve."""

    quantity: Amounts = spec(unit="MW", per_period=True, doc="How much further it may fall short.")
    price: Amounts = spec(unit="money/MWh", per_period=True, doc="The cost of each of those MW.")


class Reserve(Named):
    """Capacity that must be held back, with a price of its own in each period."""

    requirement: Amounts = spec(unit="MW", per_period=True, doc="The least that must be held.")
    direction: Literal["up", "down"] = spec("up", doc="Room to raise output, or to lower it.")
    zones: tuple[Name, ...] | None = spec(None, doc="Where it may be held. Left out: anywhere.")
    counts_toward: tuple[Name, ...] = spec(
        (), doc="Other products whose requirement it also meets, such as a wider zone's."
    )
    shortfall_price: Amounts | None = spec(
        None,
        unit="money/MWh",
        per_period=True,
        doc="Cost of falling short past any steps, if it may.",
    )
    shortfall_steps: tuple[ShortfallStep, ...] = spec(
        (),
        doc="A demand curve: the first MW short of the requirement, then the next, at rising costs.",
    )

    shortfall_counts: bool = spec(
        False, doc="What is paid for at `shortfall_price` meets `counts_toward` too."
    )
    ramp_weight: Amount | None = spec(
        None,
        doc="MW of ramp that each MW held uses. Left out: one, and it counts against start and stop limits too.",
    )
    ramp_averaged: bool = spec(
        False, doc="That weight is on the mean of a period and the one before."
    )
    regulation: bool = spec(False, doc="A unit holds it only within its regulating range.")

    def faults(self) -> Iterator[str]:
        if self.shortfall_counts and (self.shortfall_price is None or self.shortfall_steps):
            yield "shortfall_counts needs a shortfall_price, and no shortfall_steps"
        if self.ramp_averaged and self.ramp_weight is None:
            yield "ramp_averaged needs a ramp_weight"
        prices = [
            (f"the price of shortfall step {k}", step.price)
            for k, step in enumerate(self.shortfall_steps, 1)
        ]
        if self.shortfall_price is not None:
            prices.append(("shortfall_price", self.shortfall_price))
        for lower, higher in pairwise(prices):
            yield from order_fault(*lower, *higher)

    def reference_faults(self, directory: Directory) -> Iterator[str]:
        yield from directory.missing("zone", *self.zones or ())
        yield from directory.missing("reserve product", *self.counts_toward)
        if self.name in self.counts_toward:
            yield "counts toward itself"
