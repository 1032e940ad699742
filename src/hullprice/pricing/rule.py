"""What a pricing rule is."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

from hullprice.dispatch.model import UnitCommitmentModel
from hullprice.errors import InputError
from hullprice.market.record import suggest
from hullprice.pricing.rule_prices import RulePrices


class NotApplicable(Exception):
    """A rule has no prices for this market. The message says why."""


class Parameter(NamedTuple):
    """One of some `choices`, or with none a number of 0 or more."""

    default: float | str
    choices: tuple[str, ...] = ()

    def parsed(self, text: str) -> float | str | None:
        if self.choices:
            return text if text in self.choices else None
        try:
            return float(text) if float(text) >= 0 else None
        except ValueError:
            return None


@dataclass(frozen=True)
class Rule:
    name: str
    guarantee: str
    # Of a context and a budget, and then its `parameters` by name.
    price: Callable[..., RulePrices]
    needs_dispatch: bool = True
    # Whether `--ranges` explores its prices.
    has_ranges: bool = False
    # Why `--rule all` should not try it on this market, if it should not.
    impractical: Callable[[UnitCommitmentModel], str | None] | None = None
    parameters: Mapping[str, Parameter] = field(default_factory=dict)

    def set_as(self, label: str) -> "Rule":
        """The rule under a label such as `fast-start:spread=run`. Its `price` needs no more arguments."""
        values: dict[str, float | str] = {}
        for setting in label.split(":")[1:]:
            written, _, text = (part.strip() for part in setting.partition("="))
            if (name := written.replace("-", "_")) not in self.parameters:
                known = f"it has {', '.join(self.parameters)}" if self.parameters else "it has none"
                raise InputError(
                    f"rule {self.name} has no parameter {written!r}{suggest(name, self.parameters)}; {known}"
                )
            if name in values:
                raise InputError(f"rule {label}: {name} is given twice")
            if (value := self.parameters[name].parsed(text)) is None:
                wanted = ", ".join(self.parameters[name].choices)
                wanted = f"one of {wanted}" if wanted else "a number, 0 or more"
                raise InputError(f"rule {self.name}: {name} should be {wanted}, not {text!r}")
            values[name] = value
        defaults = {name: one.default for name, one in self.parameters.items()}
        return replace(self, name=label, price=partial(self.price, **defaults | values))
