"""All the duals of a market that was solved by sifting."""

from hullprice.arrays import Floats
from hullprice.formulation.coupling import Prices
from hullprice.network.constraints import SystemConstraints
from hullprice.price_sets.duals import all_duals
from hullprice.price_sets.price_set import PriceSet
from hullprice.response.sifting import Sifting
from hullprice.runtime import Budget


class SiftedDuals(PriceSet):
    """The restricted program's duals hold the whole one's. Those at which no party would move are among them."""

    def __init__(
        self,
        sifting: Sifting,
        system: SystemConstraints,
        x: Floats,
        prices: Prices,
        scale: float,
        budget: Budget,
    ) -> None:
        self._sifting, self._system, self._x = sifting, system, x
        super().__init__(
            system.layout, scale, all_duals(sifting.restricted, system, x, prices, budget)
        )

    def _confirm(self, prices: Prices, budget: Budget) -> bool:
        origin = self._polyhedron.origin
        if prices is origin or not self._sifting.release(self._x, prices, budget):
            return True
        self._polyhedron = all_duals(
            self._sifting.restricted, self._system, self._x, origin, budget
        )
        return False
