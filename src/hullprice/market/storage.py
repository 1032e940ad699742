"""Batteries and pumped hydro."""

from collections.abc import Iterator
from typing import Annotated, TypeAlias

import numpy as np
from pydantic import Field

from hullprice.market.participant import ReserveProvider
from hullprice.market.record import spec
from hullprice.market.values import (
    BY_SHAPE,
    MANY,
    NUMERIC,
    ONE,
    Amounts,
    Flags,
    Number,
    Series,
    order_fault,
)

Efficiency: TypeAlias = Annotated[float, Field(gt=0, le=1), NUMERIC]
Efficiencies: TypeAlias = Annotated[
    Annotated[Efficiency, ONE] | Annotated[tuple[Efficiency, ...], MANY], BY_SHAPE
]


class Storage(ReserveProvider):
    """A store of energy. Power is measured at the grid, and levels at the end of a period."""

    section = "storage"

    max_charge: Amounts = spec(unit="MW", per_period=True, doc="Fastest charging or pumping.")
    max_discharge: Amounts = spec(unit="MW", per_period=True, doc="Fastest discharging.")
    max_level: Series = spec(unit="MWh", per_period=True, doc="The most it holds.")
    min_level: Series = spec(
        0.0,
        unit="MWh",
        per_period=True,
        doc="The least; also for targets. Below 0, it may be in debt.",
    )
    min_charge: Amounts = spec(0.0, unit="MW", per_period=True, doc="Slowest, while charging.")
    min_discharge: Amounts = spec(
        0.0, unit="MW", per_period=True, doc="Slowest, while discharging."
    )
    initial_level: Number = spec(0.0, unit="MWh", doc="The level before period 1.")
    cyclic: bool = spec(False, doc="It starts at the level at which it ends, whatever that is.")
    min_final_level: Number = spec(0.0, unit="MWh", doc="The least it holds after the last period.")
    max_final_level: Number | None = spec(None, unit="MWh", doc="The most it holds then.")
    charge_efficiency: Efficiencies = spec(
        1.0, per_period=True, doc="Share that reaches the store."
    )
    discharge_efficiency: Efficiencies = spec(
        1.0, per_period=True, doc="Share that reaches the grid."
    )
    retention: Efficiencies = spec(1.0, per_period=True, doc="Share of the level kept for an hour.")
    inflow: Series = spec(
        0.0,
        unit="MW",
        per_period=True,
        doc="Natural inflow, which may be spilt. If negative, an outflow that must be met.",
    )
    charge_cost: Series = spec(0.0, unit="money/MWh", per_period=True, doc="Cost of charging.")
    discharge_cost: Series = spec(
        0.0, unit="money/MWh", per_period=True, doc="Cost of discharging."
    )
    exclusive: Flags = spec(False, per_period=True, doc="Bans charging and discharging at once.")

    def faults(self) -> Iterator[str]:
        for what in ("charge", "discharge", "level", "final_level"):
            low, high = getattr(self, f"min_{what}"), getattr(self, f"max_{what}")
            if high is not None:
                yield from order_fault(f"min_{what}", low, f"max_{what}", high)
        if self.initial_level < 0 <= np.min(self.min_level, initial=0.0):
            yield f"initial_level ({self.initial_level:g}) is negative, but min_level never is"
        if self.cyclic and self.initial_level:
            yield "is cyclic, so it can have no initial_level"
