"""What a pricing rule is."""

from collections.abc import Callable
from dataclasses import dataclass

from hullprice.dispatch.model import Whole
from hullprice.pricing.context import Context
from hullprice.pricing.rule_prices import Priced
from hullprice.runtime import Budget


class NotApplicable(Exception):
    """A rule has no prices for this market. The message says why."""


@dataclass(frozen=True)
class Rule:
    name: str
    guarantee: str
    price: Callable[[Context, Budget], Priced]
    needs_dispatch: bool = True
    # Whether `--ranges` explores its prices.
    has_ranges: bool = False
    # Why `--rule all` should not try it on this market, if it should not.
    impractical: Callable[[Whole], str | None] | None = None
