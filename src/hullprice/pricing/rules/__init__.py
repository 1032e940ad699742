"""One module for each pricing rule."""

from hullprice.pricing.rule import Rule
from hullprice.pricing.rules import (
    aic,
    average_cost,
    chp,
    dispatchable,
    eu,
    fast_start,
    generalised_uplift,
    ip,
    join,
    min_make_whole,
    no_loss,
    primal_dual,
    relaxed,
    second_price,
    semi_lagrangian,
    van_vyve,
    zero_sum,
)
from hullprice.result.parts import name_of_rule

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
    no_loss,
    join,
    zero_sum,
    van_vyve,
    generalised_uplift,
    average_cost,
    primal_dual,
)

RULES: dict[str, Rule] = {rule.name: rule for module in _MODULES for rule in module.RULES}


def rule_named(label: str) -> Rule:
    """The rule that a label names.

    A label is a rule's name, and then any settings of its parameters, each after a colon.
    """
    return RULES[name_of_rule(label)].set_as(label)


# How `hullprice rules` and the manual list them.
GROUPS = {
    "start here": ("chp", "ip", "chp-no-loss", "eu"),
    "approximate hull prices": (
        "relaxed",
        "dispatchable",
        "merit-order",
        "fast-start",
        "fast-start-offline",
    ),
    "prices that cover costs": ("aic", "min-make-whole", "join", "average-cost", "primal-dual"),
    "side payments": ("ip-positive", "zero-sum", "van-vyve", "generalised-uplift"),
    "auctions": ("semi-lagrangian", "semi-lagrangian-capacity", "second-price"),
}
