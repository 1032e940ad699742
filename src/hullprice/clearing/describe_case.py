"""What a result keeps of its case."""

from typing import Any

from hullprice.market.fingerprint import fingerprint
from hullprice.participants.block_orders import BlockFamily
from hullprice.problem.parties import Problem, Role
from hullprice.result.parts import CaseInfo


def describe_case(problem: Problem, name: str, options: dict[Any, Any]) -> CaseInfo:
    market = problem.market
    places = {
        bus.name: (bus.longitude, bus.latitude)
        for bus in market.buses
        if bus.longitude is not None and bus.latitude is not None
    }
    lines, links = (
        {
            one.name: (one.from_bus, one.to_bus)
            for one in some
            if one.from_bus in places and one.to_bus in places
        }
        for some in (market.lines, market.links)
    )
    return CaseInfo(
        name=name,
        periods=market.periods,
        period_minutes=market.period_minutes,
        load=problem.layout.load.sum(axis=0).tolist(),
        options=options,
        fingerprint=None if problem.layout.borders.is_part else fingerprint(market),
        start=market.start,
        time_zone=market.time_zone,
        currency=market.currency,
        technologies=_labels(problem, "technology"),
        owners=_labels(problem, "owner"),
        places=places,
        lines=lines,
        links=links,
    )


def _labels(problem: Problem, field: str) -> dict[str, str]:
    """Blocks that are settled together take the label of the one that they are named after."""
    labels = {}
    for party in problem.parties:
        who = party.data
        if isinstance(who, BlockFamily):
            who = next(block for block in who.blocks if block.name == party.name)
        # A user's own kind may have a field of this name that is no label.
        if party.role is Role.PARTICIPANT and isinstance(label := getattr(who, field), str):
            labels[party.name] = label
    return labels
