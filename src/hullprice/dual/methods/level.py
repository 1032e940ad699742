"""The level method (Stevens and Papavasiliou, 2022): the nearest prices that promise enough."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from hullprice.arrays import Floats
from hullprice.dual.aggregate import AggregateCuts
from hullprice.dual.cutting_plane_model import CuttingPlaneModel
from hullprice.dual.methods.cutting_planes import UnstabilisedMaster
from hullprice.dual.pool import ColumnPool
from hullprice.dual.search import DualSearch
from hullprice.formulation.coupling import Prices

# The projection looks this many of the last step's lengths away, and leaves out the cuts that
# cannot matter there. Measuring in that length is what keeps it well scaled as the gap closes.
_SIGHT = (4.0, 40.0)


def level(search: DualSearch) -> Iterator[Prices]:
    """A cut for each participant."""
    return _level(search, ColumnPool(search.responder, split=False))


def level_single(search: DualSearch) -> Iterator[Prices]:
    """One cut for all the non-convex participants."""
    return _level(search, AggregateCuts(search.responder))


def _level(search: DualSearch, pool: ColumnPool | AggregateCuts) -> Iterator[Prices]:
    unstabilised, alpha = UnstabilisedMaster(search, pool), search.settings.alpha
    stride = search.scale
    seen: deque[Floats] = deque(maxlen=20)
    while True:
        seen.append(search.last.convex)
        mix = unstabilised.find()
        centre = search.best
        held = centre.prices.multipliers
        last = search.last.prices.on(search.rows).multipliers - held
        gain = alpha * (mix.value - centre.value)
        step = None
        for sight in _SIGHT if gain > alpha * search.allowance else ():
            radius = np.minimum(unstabilised.radius, np.abs(last) + sight * stride)
            model = CuttingPlaneModel(search.master(radius, pool), radius, stride, seen)
            step = model.project(last, gain, search.budget)
            if step is not None:
                break
        if step is None:
            # The model is concave, so this point is in the level set too.
            step = alpha * (mix.prices.on(search.rows).multipliers - held)
        stride = max(np.abs(step - last).max(initial=0.0), stride / 4, 1e-7 * search.scale)
        yield centre.prices.moved(step)
        unstabilised.review(mix, alpha)
        search.shed(mix)
