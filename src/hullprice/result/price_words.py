"""What a rule's own figures say about one of its prices."""

from collections.abc import Iterator

from hullprice.result.parts import Pricing, ShadowPrice
from hullprice.result.wording import money

MOST_NAMED = 12
NOBODY = "No participant that trades here is marginal: the price follows from the limits and penalties, and the prices beyond them."


def level(pricing: Pricing, bus: str, period: int) -> Iterator[str]:
    """words.js writes the same two sentences."""
    yield f"The hull price at {bus} in period {period} is {money(pricing.energy[bus][period - 1])} a MWh."
    if pricing.components:
        parts = {name: series[bus][period - 1] for name, series in pricing.components.items()}
        rounding = 1e-8 * max(map(abs, parts.values()))
        told = [
            f"{money(value)} for {name}"
            for name, value in parts.items()
            if name == "energy" or abs(value) > rounding
        ]
        if len(told) > 1:
            yield f"It is {' plus '.join(told)}."


def binding(pricing: Pricing, limits: list[ShadowPrice], period: int) -> Iterator[str]:
    """A sentence for each limit that binds. `limits` are those of this period."""
    for limit in sorted(limits, key=lambda limit: -limit.price)[:MOST_NAMED]:
        after = f" after the outage {limit.outage}" if limit.outage else ""
        if limit.kind == "link" and limit.direction < 0:
            # That is often no flow at all, on a link that runs one way.
            yield f"The link {limit.name} carries the least that it may: one MW less would be worth {money(limit.price)}."
            continue
        yield f"The {limit.kind.replace('_', ' ')} {limit.name} is at its limit{after}: one more MW of it is worth {money(limit.price)}."
    for name, prices in pricing.reserve.items():
        if prices[period - 1] > 1e-8 * max(abs(pricing.mean_price), *prices):
            yield f"The requirement for {name} reserve binds, at a price of {money(prices[period - 1])}."
