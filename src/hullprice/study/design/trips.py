"""Units that the outturn holds off while they are running."""

from collections.abc import Iterator, Mapping

from hullprice.market import Market, ThermalUnit
from hullprice.market.market import Span
from hullprice.market.values import MW_TOLERANCE
from hullprice.study.timeline.past import Past
from hullprice.study.timeline.schedules import Schedules


def outages(ahead: Span, actual: Span) -> dict[str, list[int]]:
    """By unit, the periods of the actual day, from 0, in which an outage begins that the day-ahead case lacks."""
    finer, found = actual.periods // ahead.periods, {}
    foreseen = {who.name: getattr(who, "commitment", None) for who in ahead.market.participants}
    for who in actual.market.participants:
        if isinstance(who, ThermalUnit) and who.commitment:
            planned, out = foreseen.get(who.name), [state is False for state in who.commitment]
            found[who.name] = [
                t
                for t in range(actual.periods)
                if out[t]
                and not (t and out[t - 1])
                and not (planned and planned[t // finer] is False)
            ]
    return found


def is_running(unit: ThermalUnit, t: int, past: Past, planned: Schedules) -> bool:
    """Whether a unit is on just before period t of the day, as far as has been done and `planned`."""
    if t:
        on = planned[unit.name].on if unit.name in planned else None
        return bool(on and on[t - 1])
    return past.units[unit.name].on if unit.name in past.units else unit.initially_on


def able_to_trip(market: Market) -> Market:
    """The market in which any unit may trip.

    A must-run unit that the outturn holds off has to run in the other periods only.
    """

    def able(unit: ThermalUnit) -> ThermalUnit:
        commitment = tuple(state is not False for state in unit.commitment or ())
        return unit.model_copy(update={"must_run": False, "commitment": commitment})

    participants = tuple(
        able(who)
        if isinstance(who, ThermalUnit) and who.must_run and False in (who.commitment or ())
        else who
        for who in market.participants
    )
    return market.model_copy(update={"participants": participants})


def trip_warnings(actual: Span, trips: Mapping[str, list[int]], done: Schedules) -> Iterator[str]:
    """Where the case says more of a tripped unit than it could do."""
    for who in actual.market.participants:
        for t in (t - actual.first for t in trips.get(who.name, ())):
            assert isinstance(who, ThermalUnit)
            if any(held[t] > MW_TOLERANCE for held in done[who.name].reserve.values()):
                yield f"{who.name} holds offline reserve after its trip in period {t + 1}: give it an offline_limit of 0 while it is out"
            forced = who.must_run or True in (who.commitment or ())[t:]
            if forced and who.min_down_hours > actual.case.hours:
                yield f"{who.name} stays off for its minimum down time after its trip in period {t + 1}, even where its case would hold it on"
