"""Commitments carried from one market into the next."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress

from hullprice.errors import InfeasibleError
from hullprice.market import Market, Participant, ThermalUnit
from hullprice.result import Result

# By unit and period: on, off, or free.
Statuses = Mapping[str, Sequence[bool | None]]


def slow_units(market: Market, fast_hours: float) -> list[ThermalUnit]:
    return [
        who
        for who in market.participants
        if isinstance(who, ThermalUnit) and who.min_up_hours > fast_hours
    ]


def holding(market: Market, statuses: Statuses) -> Market:
    """A unit's own commitment comes first."""

    def held(who: Participant) -> Participant:
        if not isinstance(who, ThermalUnit) or who.name not in statuses:
            return who
        pairs = zip(who.commitment or [None] * market.periods, statuses[who.name], strict=True)
        return who.model_copy(
            update={"commitment": tuple(kept if own is None else own for own, kept in pairs)}
        )

    return market.model_copy(update={"participants": tuple(map(held, market.participants))})


def held_if_possible(
    clear: Callable[[Market], Result], market: Market, statuses: Statuses
) -> Result:
    with suppress(InfeasibleError):
        return clear(holding(market, statuses))
    result = clear(market)
    released = "no dispatch keeps the slow units' commitments, so they were freed"
    return result._warned(released)
