"""Thermal units packed into arrays for the kernel, and run on all cores."""

from collections.abc import Sequence
from itertools import accumulate, chain, zip_longest

import numpy as np

from hullprice.arrays import Floats, Ints
from hullprice.compilation import load_compiled
from hullprice.participants.unit_parameters import PeriodParameters, UnitParameters
from hullprice.response.kernel.tables import (
    LIMITS,
    NO_OUTPUT,
    OFFER,
    PORT,
    UNIT,
    Answers,
    F,
    Records,
    S,
    Units,
    Workspace,
    X,
)
from hullprice.response.schedules import ScheduleArrays
from hullprice.runtime import Budget, parallel_map, thread_count

# Below this many unit-periods, handing work to a thread takes longer than the work.
_WORTH_A_THREAD = 4000
# Nominal seconds for one port of one unit in one period.
_WORK = 1.3e-7


class Fleet:
    def __init__(
        self, units: Sequence[UnitParameters], periods: int, width: int, money: float = 1.0
    ) -> None:
        """`width` is the number of ports in a schedule, which is at least any unit's.

        Prices, costs and profits are in units of `money`.
        """
        self.size, self._numbers = len(units), periods * width
        self._units = _pack(units, width, money)
        states = bytearray(b"".join(unit.commitment for unit in units))
        self.commitment: Ints = np.frombuffer(states, dtype=np.int8).reshape(-1, periods)
        self._room = 128 * periods + 256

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

    def work(self, units: int) -> float:
        """The nominal seconds that the responses of so many units take."""
        return _WORK * units * self._numbers

    def respond_some(self, which: Ints, prices: Floats, out: ScheduleArrays) -> Floats:
        """Write only these units' best schedules into their rows, and return their profits."""
        profit = np.zeros(self.size)
        self._run(which, self.commitment, prices, profit, out)
        return profit[which]

    def _run(
        self, which: Ints, fixed: Ints, prices: Floats, profit: Floats, out: ScheduleArrays
    ) -> None:
        from hullprice.response.kernel.respond import respond

        answers = Answers(profit, out.supply, out.cost, out.state)
        while not respond(
            which,
            self._units,
            fixed,
            prices,
            Workspace.of(prices.shape[1], out.supply.shape[1], self._room),
            answers,
        ):
            self._room *= 4


def _pack(units: Sequence[UnitParameters], width: int, money: float) -> Units:
    """The units as the kernel's tables, with every cost in units of `money`."""
    rows = [row for unit in units for row in unit.by_period]
    first_row = accumulate((len(unit.by_period) for unit in units), initial=0)
    first_lag = accumulate((len(unit.lags) for unit in units), initial=0)
    table = [
        (
            row, len(unit.by_period) > 1, unit.min_up, unit.min_down, lag, len(unit.lags),
            unit.initially_on, NO_OUTPUT if unit.initial_output is None else unit.initial_output, unit.periods_off,
        )
        for unit, row, lag in zip(units, first_row, first_lag, strict=False)
    ]  # fmt: skip
    first_point = accumulate((len(row.mw) for row in rows), initial=0)
    first_start = accumulate((len(row.start_costs) for row in rows), initial=0)
    limits = [
        (
            point, point + len(row.mw) - 1, start, row.mw[0], row.mw[-1], row.ramp_up, row.ramp_down,
            row.start_limit, row.stop_limit, row.stop_output, row.stop_cost / money, row.start_floor, row.stop_floor,
        )
        for row, point, start in zip(rows, first_point, first_start, strict=False)
    ]  # fmt: skip
    ports = [
        (product, direction, p in unit.offline)
        for unit in units
        for p, (product, direction) in enumerate(
            unit.ports + ((-1, 0),) * (width - len(unit.ports))
        )
    ]
    against = np.zeros((len(units), width, width), dtype=bool)
    for u, unit in enumerate(units):
        for other, limited in enumerate(unit.limited):
            for port in limited:
                against[u, port, other] = True
    return Units(
        np.array(table, UNIT),
        np.array(limits, LIMITS),
        _curves(rows, money),
        np.array([lag for unit in units for lag in unit.lags]),
        np.array([cost for row in rows for cost in row.start_costs]) / money,
        np.array(ports, PORT).reshape(-1, width),
        _offers(rows, width, money),
        against,
    )


def _curves(rows: Sequence[PeriodParameters], money: float) -> Floats:
    """Every cost curve, one after another, by [point, X, F or S]. A curve's last slope is zero."""
    ends = np.cumsum([len(row.mw) for row in rows], dtype=np.int64)
    curves = np.zeros((ends.max(initial=0), 3))
    curves[:, X] = list(chain.from_iterable(row.mw for row in rows))
    curves[:, F] = np.array(list(chain.from_iterable(row.cost for row in rows))) / money
    inner = np.setdiff1d(np.arange(len(curves)), ends - 1, assume_unique=True)
    step = curves[inner + 1] - curves[inner]
    curves[inner, S] = step[:, F] / step[:, X]
    return curves


def _offers(rows: Sequence[PeriodParameters], width: int, money: float) -> Records:
    offers = [
        (price / money, limit, offline_limit)
        for row in rows
        for _, price, limit, offline_limit in zip_longest(
            range(width), row.offer_prices, row.offer_limits, row.offline_limits, fillvalue=0.0
        )
    ]
    return np.array(offers, OFFER).reshape(-1, width)
