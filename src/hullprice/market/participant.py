"""What every participant has in common."""

from collections.abc import Iterator
from typing import ClassVar

from hullprice.market.directory import Directory
from hullprice.market.record import Named, Record, spec
from hullprice.market.values import Ceilings, Name, Series

SINGLE_BUS = "system"


class Participant(Named):
    """Anyone who offers or bids, and is settled."""

    # The list that holds this kind in a case file.
    section: ClassVar[str | None] = None

    bus: Name = spec(SINGLE_BUS, doc="Where it connects. Leave it out in a market with no buses.")

    def reference_faults(self, directory: Directory) -> Iterator[str]:
        """Whatever it names that the market does not have."""
        return directory.missing("bus", self.bus)


class ReserveOffer(Record):
    """A participant's offer of one reserve product."""

    product: Name = spec(doc="The reserve product.")
    limit: Ceilings | None = spec(None, unit="MW", per_period=True, doc="The most it will hold.")
    price: Series = spec(0.0, unit="money/MWh", per_period=True, doc="Its cost of holding it.")


class ReserveProvider(Participant):
    """A participant that can hold reserve."""

    reserves: tuple[ReserveOffer, ...] | None = spec((), doc="The products it is eligible for.")

    def reference_faults(self, directory: Directory) -> Iterator[str]:
        yield from super().reference_faults(directory)
        products = [offer.product for offer in self.reserves or ()]
        yield from directory.missing("reserve product", *products)
        for product in dict.fromkeys(products):
            if products.count(product) > 1:
                yield f"offers reserve product {product!r} more than once"
            if directory.outside_zone(product, self.bus):
                yield f"offers reserve product {product!r}, but bus {self.bus!r} is not in its zones"
