"""Buses and whatever limits the power between them."""

from collections.abc import Iterator
from typing import Annotated, TypeAlias

from pydantic import Field

from hullprice.market.directory import Directory
from hullprice.market.record import Named, spec
from hullprice.market.values import (
    BY_SHAPE,
    MANY,
    NUMERIC,
    ONE,
    Amounts,
    Ceilings,
    Name,
    Number,
    Positive,
    Series,
    order_fault,
)

LossFactor: TypeAlias = Annotated[float, Field(gt=-1, lt=1), NUMERIC]
LossFactors: TypeAlias = Annotated[
    Annotated[LossFactor, ONE] | Annotated[tuple[LossFactor, ...], MANY], BY_SHAPE
]


class Bus(Named):
    """A node or a bidding zone: a place with one energy price."""

    load: Series = spec(0.0, unit="MW", per_period=True, doc="Load that must be served.")
    zone: Name | None = spec(None, doc="Its reserve zone. Left out: the bus is its own zone.")
    domain: Name | None = spec(None, doc="The flow-based domain in which it trades.")
    reference: bool = spec(
        False, doc="The bus that supplies its island's losses. Left out: the island's first."
    )
    loss_factor: LossFactors = spec(0.0, per_period=True, doc="Loss for each net MW injected.")
    loss_offset: Series = spec(0.0, unit="MW", per_period=True, doc="Added to its island's loss.")
    longitude: Annotated[float, Field(ge=-360, le=360), NUMERIC] | None = spec(
        None, unit="°", doc="Its place on a map, east of Greenwich."
    )
    latitude: Annotated[float, Field(ge=-90, le=90), NUMERIC] | None = spec(
        None, unit="°", doc="And north of the equator."
    )


class Limited(Named):
    """Something with a limit that may be given a price."""

    overload_price: Amounts | None = spec(
        None, unit="money/MWh", per_period=True, doc="Cost of going past the limit, if it may."
    )


class _Connection(Named):
    from_bus: Name = spec(doc="Where a positive flow leaves.")
    to_bus: Name = spec(doc="Where it arrives.")

    def faults(self) -> Iterator[str]:
        if self.from_bus == self.to_bus:
            yield f"runs from bus {self.from_bus!r} to itself"

    def reference_faults(self, directory: Directory) -> Iterator[str]:
        return directory.missing("bus", self.from_bus, self.to_bus)


class Line(Limited, _Connection):
    """An AC line or transformer, under DC power flow."""

    reactance: Number = spec(doc="In any unit common to all lines.")
    limit: Ceilings | None = spec(None, unit="MW", per_period=True, doc="Most flow, either way.")
    emergency_limit: Ceilings | None = spec(
        None, unit="MW", per_period=True, doc="Most flow after an outage. Left out: `limit`."
    )
    phase_shift: Number = spec(0.0, unit="MW", doc="Its flow when its two ends are at one angle.")

    def faults(self) -> Iterator[str]:
        yield from super().faults()
        if self.reactance == 0:
            yield "reactance is zero: merge its two buses, or use a link"


class Link(_Connection):
    """A flow that is chosen: an ATC border or an HVDC link."""

    limit: Series = spec(unit="MW", per_period=True, doc="Most flow from `from_bus`.")
    reverse_limit: Series | None = spec(
        None, unit="MW", per_period=True, doc="Most flow the other way. Left out: `limit`."
    )
    efficiency: Positive = spec(1.0, doc="Share of the flow that arrives. One-way links only.")
    charge: Series = spec(
        0.0, unit="money/MWh", per_period=True, doc="Cost of the flow. One-way links only."
    )

    def faults(self) -> Iterator[str]:
        yield from super().faults()
        back = self.limit if self.reverse_limit is None else self.reverse_limit
        least = tuple(-mw for mw in back) if isinstance(back, tuple) else -back
        yield from order_fault("minus reverse_limit", least, "limit", self.limit)
        if (self.efficiency != 1 or self.charge) and order_fault("", back, "", 0.0):
            yield "has a loss or a charge, so it needs reverse_limit 0 and a second link back"


class FlowLimit(Limited):
    """One constraint of a flow-based domain: Σ PTDF × net position ≤ RAM."""

    ptdf: dict[Name, Series] = spec(per_period=True, doc="A factor for each zone of the domain.")
    ram: Series = spec(unit="MW", per_period=True, doc="The remaining available margin.")

    def reference_faults(self, directory: Directory) -> Iterator[str]:
        return directory.missing("flow-based zone", *self.ptdf)


class Interface(Limited):
    """A limit on a weighted sum of flows and outputs."""

    lines: dict[Name, Number] = spec({}, doc="A weight for each line, such as 1 or −1.")
    links: dict[Name, Number] = spec({}, doc="A weight for each link.")
    outputs: dict[Name, Number] = spec({}, doc="A weight for each plant's or store's output.")
    max_flow: Series | None = spec(None, unit="MW", per_period=True, doc="The most the sum may be.")
    min_flow: Series | None = spec(None, unit="MW", per_period=True, doc="The least.")

    def faults(self) -> Iterator[str]:
        if self.min_flow is not None and self.max_flow is not None:
            yield from order_fault("min_flow", self.min_flow, "max_flow", self.max_flow)

    def reference_faults(self, directory: Directory) -> Iterator[str]:
        yield from directory.missing("line", *self.lines)
        yield from directory.missing("link", *self.links)
        yield from directory.missing("plant or store", *self.outputs)


class Contingency(Named):
    """An outage after which every other line must keep its emergency limit."""

    lines: Annotated[tuple[Name, ...], Field(min_length=1)] = spec(doc="The lines that fail.")
    overload_price: Amounts | None = spec(
        None,
        unit="money/MWh",
        per_period=True,
        doc="Cost of each overload in this outage. Left out: a line with a price of its own pays "
        "that once, on its worst overload.",
    )

    def reference_faults(self, directory: Directory) -> Iterator[str]:
        return directory.missing("line", *self.lines)
