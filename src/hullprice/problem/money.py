"""The unit of money in which a market is solved.

Solvers' tolerances are absolute, and suit prices of tens or hundreds. A case in rupiah, or in
millions, is therefore solved in a unit of its own. It is a power of two, so no digit is lost.
"""

from collections.abc import Iterable

import numpy as np

from hullprice.formulation.stacked import StackedModel
from hullprice.participants.unit_parameters import UnitParameters

# Typical prices in this range, for one MW through one period, are left as they are.
_ORDINARY = (2.0, 500.0)
_AIM = 32.0


def money_unit(
    units: Iterable[UnitParameters], others: Iterable[StackedModel], peak: float
) -> float:
    """The unit of money in which to solve a market.

    `others` hold every other party, in the case's money; `peak` is the highest load, in MW.
    """
    by_period = [unit.by_period[0] for unit in units]
    offers = [np.array([s.cost[-1] / s.mw[-1] for s in by_period if s.mw[-1] > 0])]
    for stacked in others:
        program, mw = stacked.program, abs(stacked.supply).sum(axis=0)
        used = np.minimum(np.maximum(-program.lower, program.upper), max(peak, 1.0))
        offers.append((np.abs(program.cost) + program.quadratic * used)[mw > 0] / mw[mw > 0])
    # Each bus repeats a penalty price, so equal offers count once.
    prices = np.unique(np.abs(np.concatenate(offers)))
    prices = prices[prices > 1e-9 * prices.max(initial=0.0)]
    if not len(prices):
        return 1.0
    typical = prices[(len(prices) - 1) // 2]
    if _ORDINARY[0] <= typical <= _ORDINARY[1]:
        return 1.0
    return float(2.0 ** np.round(np.log2(typical / _AIM)))
