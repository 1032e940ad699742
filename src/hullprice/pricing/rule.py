"""What a pricing rule is."""

from collections.abc import Callable
from dataclasses import dataclass

from hullprice.dispatch.model import UnitCommitmentModel
from hullprice.pricing.context import PricingContext
from hullprice.pricing.rule_prices import RulePrices
from hullprice.runtime import Budget


class NotApplicable(Exception):
    """A rule has no prices for this market. The message says why."""


@dataclass(frozen=True)
class Rule:
    name: str
    guarantee: str
    price: Callable[[PricingContext, Budget], RulePrices]
    needs_dispatch: bool = True
    # Whether `--ranges` explores its prices.
    has_ranges: bool = False
    # Why `--rule all` should not try it on this market, if it should not.
    impractical: Callable[[UnitCommitmentModel], str | None] | None = None
