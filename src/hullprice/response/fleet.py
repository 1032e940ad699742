"""Thermal units packed into arrays for the kernel, and run on all cores."""

import math
from collections.abc import Sequence
from itertools import accumulate, chain

import numpy as np

from hullprice.arrays import Floats, Ints
from hullprice.participants.unit_parameters import UnitParameters
from hullprice.response.compilation import load_compiled
from hullprice.response.schedules import ScheduleArrays
from hullprice.runtime import Budget, parallel_map, thread_count

# Below this many unit-periods, handing work to a thread takes longer than the work.
_WORTH_A_THREAD = 4000


def kernel_refusal(unit: UnitParameters) -> str | None:
    """Why the kernel cannot give this unit's exact response, if it cannot."""
    if not unit.convex:
        return "its marginal cost falls"
    for stage in unit.by_period:
        span = stage.mw[-1] - stage.mw[0]
        if any(0 < limit < span for limit in stage.offer_limits):
            return "its reserve is capped"
    return None


class Fleet:
    def __init__(
        self, units: Sequence[UnitParameters], periods: int, width: int, money: float = 1.0
    ) -> None:
        """`width` is the number of ports in a schedule, which is at least any unit's.

        Prices, costs and profits are in units of `money`.
        """
        self.size = len(units)
        by_period = [stage for unit in units for stage in unit.by_period]
        first_stage = accumulate((len(unit.by_period) for unit in units), initial=0)
        first_tier = accumulate((len(unit.tiers) for unit in units), initial=0)
        table = [
            (s, len(u.by_period) > 1, u.min_up, u.min_down, k, k + len(u.tiers), u.initially_on)
            for u, s, k in zip(units, first_stage, first_tier, strict=False)
        ]
        reals = [
            (-1.0 if unit.initial_output is None else unit.initial_output, unit.periods_off)
            for unit in units
        ]
        stage_table = [
            (
                *stage[2:11],
                *(
                    price if limit > 0 else math.inf
                    for price, limit in zip(stage.offer_prices, stage.offer_limits, strict=True)
                ),
                *(0.0,) * (width - len(stage.offer_prices)),
            )
            for stage in by_period
        ]
        spans = np.cumsum([0, *(len(stage.mw) for stage in by_period)])
        curve = np.zeros((spans[-1], 3))
        curve[:, 0] = list(chain.from_iterable(stage.mw for stage in by_period))
        curve[:, 1] = list(chain.from_iterable(stage.cost for stage in by_period))
        inner = np.setdiff1d(np.arange(spans[-1]), spans[1:] - 1, assume_unique=True)
        step = curve[inner + 1] - curve[inner]
        curve[inner, 2] = step[:, 1] / step[:, 0]
        ports = [unit.ports + ((-1, 0),) * (width - len(unit.ports)) for unit in units]
        stage_array = np.array(stage_table).reshape(-1, 9 + width)
        tiers = np.array([tier for unit in units for tier in unit.tiers]).reshape(-1, 2)
        for costs in (stage_array[:, 5:7], stage_array[:, 9:], curve[:, 1:], tiers[:, 1]):
            costs /= money
        self._tables = (
            np.array(table, dtype=np.int64).reshape(-1, 7),
            np.array(reals).reshape(-1, 2),
            stage_array,
            spans,
            curve,
            tiers,
            np.array(ports, dtype=np.int64).reshape(-1, width, 2),
        )
        states = bytearray(b"".join(unit.commitment for unit in units))
        self.commitment: Ints = np.frombuffer(states, dtype=np.int8).reshape(-1, periods)
        self._room = 64 * periods + 256

    def prepare(self, budget: Budget) -> None:
        """Load the kernel, or compile it if this is its first use."""
        if not self.size:
            return
        nothing = np.zeros(0, dtype=np.int64)
        prices, out = np.zeros((1, 1)), ScheduleArrays.empty(0, 1, 1)
        load_compiled(lambda: self._run(nothing, self.commitment, prices, np.zeros(0), out), budget)

    def respond(
        self, prices: Floats, profit: Floats, out: ScheduleArrays, commitment: Ints | None = None
    ) -> None:
        """Write each unit's best profit (−∞ if it has no schedule) and schedule into its row."""
        fixed = self.commitment if commitment is None else commitment
        shares = max(1, min(thread_count(), self.commitment.size // _WORTH_A_THREAD))
        parts = [np.arange(k, self.size, shares) for k in range(min(shares, self.size))]
        parallel_map(lambda which: self._run(which, fixed, prices, profit, out), parts)

    def _run(
        self, which: Ints, fixed: Ints, prices: Floats, profit: Floats, out: ScheduleArrays
    ) -> None:
        from hullprice.response.kernel import respond

        results = (profit, out.supply, out.cost, out.state)
        while not respond(which, *self._tables, fixed, prices, self._room, *results):
            self._room *= 4
