"""What a result keeps of its case."""

from typing import Any

from hullprice.formulation.layout import PriceLayout
from hullprice.market import Market
from hullprice.market.fingerprint import fingerprint
from hullprice.participants.block_orders import BlockFamily
from hullprice.problem.parties import Party, Role, parties_of
from hullprice.result.parts import CaseInfo


def describe_case(
    market: Market, name: str, options: dict[Any, Any], is_part: bool = False
) -> CaseInfo:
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
    parties = list(parties_of(market))
    return CaseInfo(
        name=name,
        periods=market.periods,
        period_minutes=market.period_minutes,
        load=PriceLayout(market).load.sum(axis=0).tolist(),
        options=options,
        fingerprint=None if is_part else fingerprint(market),
        start=market.start,
        time_zone=market.time_zone,
        currency=market.currency,
        technologies=_labels(parties, "technology"),
        owners=_labels(parties, "owner"),
        places=places,
        lines=lines,
        links=links,
    )


def _labels(parties: list[Party], field: str) -> dict[str, str]:
    """Blocks that are settled together take the label of the one that they are named after."""
    labels = {}
    for party in parties:
        who = party.data
        if isinstance(who, BlockFamily):
            who = next(block for block in who.blocks if block.name == party.name)
        # A user's own kind may have a field of this name that is no label.
        if party.role is Role.PARTICIPANT and isinstance(label := getattr(who, field), str):
            labels[party.name] = label
    return labels
