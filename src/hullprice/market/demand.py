"""Load that responds to the price."""

from collections.abc import Iterator

from hullprice.market.participant import Participant
from hullprice.market.record import Record, spec
from hullprice.market.values import Amounts, Series, order_fault


class DemandStep(Record):
    """A quantity wanted in every period, at a flat or a falling price."""

    quantity: Amounts = spec(unit="MW", per_period=True, doc="The most it takes.")
    price: Series = spec(unit="money/MWh", per_period=True, doc="The value of the first MW.")
    end_price: Series | None = spec(
        None, unit="money/MWh", per_period=True, doc="The value of the last MW, if it is less."
    )

    def faults(self) -> Iterator[str]:
        if self.end_price is not None:
            yield from order_fault("end_price", self.end_price, "price", self.price)


class Demand(Participant):
    """Price-sensitive demand, in steps or linear."""

    section = "demands"

    steps: tuple[DemandStep, ...] = spec(doc="Its bids, which are accepted independently.")
