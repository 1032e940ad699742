"""A convex set of prices that is known from outside, and learnt where a question leads."""

from collections.abc import Callable, Sequence

import numpy as np

from hullprice.arrays import Bools, Floats
from hullprice.errors import NoResultError
from hullprice.formulation.coupling import Prices
from hullprice.formulation.layout import PriceLayout
from hullprice.price_sets.polyhedron import Polyhedron, PriceCondition, Weights, on_prices
from hullprice.runtime import Budget

_MOST_ROUNDS = 1000
# As shares of a typical price: prices this close are the same, and one this far away has no limit.
_SAME, _UNBOUNDED = 2e-6, 1e6
# How far, as such a share, to look for prices other than those chosen.
_NEARBY = 0.01
# The weight of a price that has no reference. It is drawn toward zero, and barely sways the others.
_FAINT = 1e-3


class PriceSet:
    """A polyhedron holds the whole set. So its best point for any aim, once `_confirm`ed, is the true best.

    A plain set is all of that polyhedron. A subclass finds its conditions as they are needed.
    """

    def __init__(
        self,
        layout: PriceLayout,
        scale: float,
        polyhedron: Polyhedron,
        cuts: Sequence[PriceCondition] = (),
    ) -> None:
        """`scale` is the size of a typical price."""
        self.layout, self.scale = layout, scale
        self._polyhedron, self._cuts = polyhedron, list(cuts)
        # The last prices that were confirmed.
        self.centre = polyhedron.origin
        # A meter's price is no price of the market's own: it follows from the shadow prices.
        self._shown = np.ones(layout.load.shape)
        self._shown[list(layout.meters.values())] = 0.0
        # A set with any width has some in a random direction. Seeded, so that runs repeat.
        self._probe = np.random.default_rng(0).uniform(1, 2, self._shown.shape) * self._shown
        self._is_point = False

    def nearest(
        self, reference: Floats, budget: Budget, also: Sequence[PriceCondition] = ()
    ) -> Prices:
        """The least sum of squared distances from `reference`, which is NaN where it has no price."""
        weight = (np.where(np.isnan(reference), _FAINT, 1.0) * self._shown).ravel()
        target = np.nan_to_num(reference).ravel()

        # The number of variables of the polyhedron last probed. With more rows alone it is seldom a point.
        probed = -1

        def aim(outer: Polyhedron) -> tuple[Prices, float]:
            nonlocal probed
            prices, self._is_point = None, False
            # On a congested grid the probes take many times as long as the projection that they could save.
            if probed != outer.steps.size and not outer.origin.is_congested:
                low, high = (outer.least(on_prices(sign * self._probe), budget) for sign in (1, -1))
                if low is not None and high is not None and not self._apart(low, high).any():
                    prices, self._is_point = low, not also
            prices, probed = prices or outer.nearest(target, weight, budget), outer.steps.size
            if outer.holds_origin() and not self._apart(prices, outer.origin).any():
                # The origin carries no rounding from these programs.
                prices = outer.origin
            return prices, float(np.linalg.norm(weight * (prices.values.ravel() - target)))

        prices = self._best(aim, budget, also)
        if prices is None:
            raise NoResultError("the nearest prices are too far away")
        return prices

    def least(self, weights: Weights, budget: Budget) -> Prices | None:
        """The prices with the least weighted sum; None if it has no floor."""
        return self._best(_linear_aim(weights, budget), budget)

    def range(self, product: int, period: int, budget: Budget) -> tuple[float | None, float | None]:
        """The lowest and highest of one price; None where there is no limit."""
        if self._is_point:
            price = float(self.centre.values[product, period])
            return price, price
        place = np.zeros(self._shown.shape)
        place[product, period] = 1.0
        low, high = (self.least(on_prices(sign * place), budget) for sign in (1, -1))
        return (
            None if low is None else float(low.values[product, period]),
            None if high is None else float(high.values[product, period]),
        )

    def loose(self, chosen: Prices, budget: Budget) -> Bools:
        """By product and period, prices found to have other values. If none is marked, none has."""
        marked = np.zeros(self._shown.shape, dtype=bool)
        outer = self._polyhedron.cut_by(self._cuts)
        if not self._is_point and outer.origin.is_congested and outer.holds_origin():
            # Probing such a set is slow, and its origin may already be a second point.
            marked = self._apart(outer.origin, chosen)
        for sign in () if self._is_point or marked.any() else (1, -1):
            self.centre = chosen
            aim = _linear_aim(on_prices(sign * self._probe), budget)
            other = self._best(aim, budget, radius=_NEARBY * self.scale)
            assert other is not None
            marked |= self._apart(other, chosen)
        self.centre, self._is_point = chosen, not marked.any()
        return marked

    def _within(self, radius: float) -> Polyhedron:
        return (
            self._polyhedron if radius == np.inf else self._polyhedron.within(radius, self.centre)
        )

    def _confirm(self, prices: Prices, budget: Budget) -> bool:
        """Whether the prices are in the set. If not, it adds conditions that exclude them."""
        return True

    def _apart(self, one: Prices, other: Prices) -> Bools:
        apart: Bools = np.abs(one.values - other.values) * self._shown > _SAME * self.scale
        return apart

    def _best(
        self,
        aim: Callable[[Polyhedron], tuple[Prices | None, float]],
        budget: Budget,
        also: Sequence[PriceCondition] = (),
        radius: float | None = None,
    ) -> Prices | None:
        """`aim` gives a polyhedron's best prices and their score. A given `radius` is never widened."""
        reach, reached, start = radius or np.inf, np.inf, self.centre
        for _ in range(_MOST_ROUNDS):
            budget.check()
            outer = self._within(reach).cut_by([*self._cuts, *also])
            centre = self.centre.on(outer.origin.rows)
            prices, score = aim(outer)
            if prices is None:
                if type(self) is PriceSet:
                    return None
                # It may have a floor that is not known yet.
                reach = self.scale
                continue
            if not self._confirm(prices, budget):
                continue
            self.centre = prices
            at_edge = (
                np.abs(prices.multipliers - centre.multipliers).max(initial=0.0) >= 0.999 * reach
            )
            # The score is convex, so a wider box that gains nothing settles it.
            if radius or not at_edge or score >= reached - 1e-9 * self.scale:
                return prices
            if reach > _UNBOUNDED * self.scale:
                self.centre = start
                return None
            reach, reached = 10 * reach, score
        raise NoResultError(f"the set of prices was not found in {_MOST_ROUNDS} rounds")


def _linear_aim(
    weights: Weights, budget: Budget
) -> Callable[[Polyhedron], tuple[Prices | None, float]]:
    def aim(outer: Polyhedron) -> tuple[Prices | None, float]:
        prices, mine = outer.least(weights, budget), weights(outer.origin.rows)
        size = max(np.abs(mine).max(initial=0.0), 1e-9)
        return prices, -np.inf if prices is None else float(mine @ prices.multipliers / size)

    return aim
