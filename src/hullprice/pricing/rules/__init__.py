"""One module for each pricing rule."""

from hullprice.pricing.rule import Rule
from hullprice.pricing.rules import (
    aic,
    chp,
    dispatchable,
    eu,
    fast_start,
    ip,
    min_make_whole,
    relaxed,
    second_price,
    semi_lagrangian,
)

_MODULES = (
    chp,
    ip,
    relaxed,
    dispatchable,
    fast_start,
    aic,
    min_make_whole,
    semi_lagrangian,
    second_price,
    eu,
)

RULES: dict[str, Rule] = {rule.name: rule for module in _MODULES for rule in module.RULES}
