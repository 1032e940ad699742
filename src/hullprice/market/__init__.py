"""Frozen, typed case data and its checks."""

from hullprice.market.demand import Demand, DemandStep
from hullprice.market.market import Market
from hullprice.market.network import Bus, Contingency, FlowLimit, Interface, Line, Link
from hullprice.market.orders import (
    BlockOrder,
    ConditionalOrder,
    ConditionalStep,
    CurveOrder,
    CurveStep,
    FlexibleOrder,
)
from hullprice.market.participant import Participant, ReserveOffer, ReserveProvider
from hullprice.market.plants import Fuel, Generator, ThermalUnit
from hullprice.market.process import Process
from hullprice.market.reserve import Reserve, ShortfallStep
from hullprice.market.storage import Storage

__all__ = [
    "BlockOrder",
    "Bus",
    "ConditionalOrder",
    "ConditionalStep",
    "Contingency",
    "CurveOrder",
    "CurveStep",
    "Demand",
    "DemandStep",
    "FlexibleOrder",
    "FlowLimit",
    "Fuel",
    "Generator",
    "Interface",
    "Line",
    "Link",
    "Market",
    "Participant",
    "Process",
    "Reserve",
    "ReserveOffer",
    "ReserveProvider",
    "ShortfallStep",
    "Storage",
    "ThermalUnit",
]
