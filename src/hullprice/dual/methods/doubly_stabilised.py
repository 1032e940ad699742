"""The doubly stabilised bundle method (de Oliveira and Solodov, 2016): a proximal step that must reach a level."""

from collections.abc import Iterator

import numpy as np

from hullprice.dual.methods.proximal import NearbyModel
from hullprice.dual.search import DualSearch
from hullprice.formulation.coupling import Prices

# The level's first share of the gap, and what a level step that gains nothing leaves of it.
_SHARE = 0.5


def doubly_stabilised(search: DualSearch) -> Iterator[Prices]:
    """The prices to try, by doubly stabilised steps.

    The level's multiplier says how much longer the stride should have been, so the method tunes itself.
    """
    nearby = NearbyModel(search)
    stride, level = nearby.first_stride, np.inf
    while True:
        mix, model = nearby.solve()
        # The gap is that within the box, so the level is always in reach.
        centre, gap = mix.centre, mix.value - mix.centre.value
        level = min(level, _SHARE * gap)
        found = model.climb_to(level, stride, search.budget) if model else None
        step, promise, stretch = found or (
            mix.prices.multipliers - centre.prices.multipliers,
            gap,
            1.0,
        )
        yield centre.prices.moved(step)
        nearby.stepped(mix, step)
        if search.last.value > centre.value:
            # The box moves with the centre, and so the gap is measured afresh.
            stride, level = stride * stretch, np.inf
        elif stretch > 1.01:
            level *= _SHARE
        elif found:
            stride *= max(level / max(promise, level), 0.1)
