"""The default: boxstep, which is fastest, taking turns with cutting planes whenever it stops gaining.

A box can shrink until it crawls. Cutting planes have none to speak of, and always end, but their
masters are large. Each turn lasts while it gains, and is allowed longer than the one before.
"""

from collections.abc import Callable, Generator, Iterator
from itertools import count

import numpy as np

from hullprice.dual.methods.boxstep import boxstep
from hullprice.dual.methods.cutting_planes import UnstabilisedMaster, climb
from hullprice.dual.search import DualSearch
from hullprice.errors import NoResultError
from hullprice.formulation.coupling import Prices
from hullprice.runtime import Stopped

# Iterations over which the first turn's gain is judged.
_FIRST_WINDOW = 25
_MOST_FAILURES = 3

_TURNS: list[tuple[str, Callable[[DualSearch], Iterator[Prices]]]] = [
    ("boxstep", boxstep),
    ("dantzig-wolfe", lambda search: climb(UnstabilisedMaster(search, search.pool))),
]


def auto(search: DualSearch) -> Iterator[Prices]:
    failures = 0
    for turn in count():
        name, method = _TURNS[turn % len(_TURNS)]
        search.method = name if turn == 0 else ", ".join(name for name, _ in _TURNS)
        try:
            yield from _while_gaining(search, method(search), _FIRST_WINDOW << turn // len(_TURNS))
        except NoResultError as error:
            # A master that the solver cannot handle is seldom the other method's master too.
            failures += 1
            if isinstance(error, Stopped) or failures > _MOST_FAILURES:
                raise


def _while_gaining(
    search: DualSearch, trials: Iterator[Prices], window: int
) -> Generator[Prices, None, None]:
    """A method gains while each window halves the gap.

    Before there is an upper bound, it gains while its rise is speeding up or dying away. A steady
    rise is a crawl, and no rise is a stall.
    """
    lower, gap, rise = search.best.value, search.upper - search.best.value, np.inf
    for iteration, trial in enumerate(trials, 1):
        yield trial
        if iteration % window:
            continue
        new_gap, new_rise = search.upper - search.best.value, search.best.value - lower
        steady = rise / 2 < new_rise < 2 * rise or new_rise <= search.allowance
        if new_gap > gap / 2 if new_gap < np.inf else steady:
            return
        lower, gap, rise = search.best.value, new_gap, new_rise
