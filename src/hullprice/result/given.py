"""What a user brings beside a case, as plain data: a dispatch, or prices."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from hullprice.result.parts import Breach, Pricing
from hullprice.result.result import Result


@dataclass(frozen=True)
class GivenDispatch:
    """For each participant, values by name (`output`, `on`, `reserve:…`) and then by period from 1."""

    values: Mapping[str, Mapping[str, Mapping[int, float]]]
    source: str = "the dispatch"
    # Where it shed load and dumped output, if it says. Other buses may cost the same.
    breaches: Sequence[Breach] = ()


# One price everywhere, a series for each bus or reserve product, or an earlier result.
KnownPrices = float | Mapping[str, Sequence[float]] | Result | Pricing
