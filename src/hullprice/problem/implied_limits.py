"""What the network's limits imply for single units, written into those units' own cost curves.

A plant of 1,300 MW behind a line of 400 MW can be a third on in the dual's mix, which no dispatch
can copy. Once the overload is the plant's own cost, the hull of its schedules knows that. The
market that results has the same dispatches at the same costs, and a far higher L. Its prices are
not the given market's, so only the search for a dispatch uses it.
"""

from collections import defaultdict
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import sparse

from hullprice.arrays import Bools, Floats, Ints
from hullprice.formulation.coupling import (
    ITEM,
    KIND,
    PERIOD,
    ConstraintKind,
    CouplingConstraints,
)
from hullprice.formulation.layout import ENERGY
from hullprice.market import ThermalUnit
from hullprice.market.values import MW_TOLERANCE
from hullprice.network.constraints import SystemConstraints
from hullprice.participants.running_costs import NO_RUNNING_COST
from hullprice.problem.parties import Problem

# Shift factors closer than this are equal but for rounding.
_SAME = 1e-8
# A line whose flow more outages than this can change is in the mesh, where no unit has it alone.
_MOST_OUTAGES = 24

# A cost of max(0, fixed + slope × MW) for each (fixed, slope), of which the highest is paid.
_Charge = list[tuple[float, float]]


@dataclass(frozen=True)
class _Exposure:
    """By [row, unit]: the row falls short by `fixed` + `slope` × that unit's MW, or more."""

    slope: Floats
    # With everyone else at their most helpful, and at their least.
    fixed: Floats
    worst: Floats
    # Each unit's highest output in the row's period.
    highest: Floats

    def breaks(self, fixed: Floats) -> Bools:
        broken: Bools = fixed + np.maximum(self.slope * self.highest, 0.0) > MW_TOLERANCE
        return broken


class ImpliedLimits:
    """What the network's limits imply for single units.

    `steep` is a price so high that no unit would run past a hard limit for it.
    """

    def __init__(self, problem: Problem, steep: float) -> None:
        self._problem, self._steep, layout = problem, steep, problem.layout
        units = list(problem.units.values())
        self._parties = list(problem.units)
        pairs = [(p, k) for k, unit in enumerate(units) for p, way in unit.ports if way == ENERGY]
        self._feeds = sparse.csr_array(
            (np.ones(len(pairs)), tuple(np.array(pairs).T)), (len(layout.load), len(units))
        )
        self._highest = np.array(
            [
                (np.frombuffer(unit.commitment, np.uint8) > 0) * [s.mw[-1] for s in unit.by_period]
                for unit in units
            ]
        ).T
        self._low, self._high = (end - layout.load for end in problem.supply_range())
        self._sheddable = np.maximum(layout.load, 0.0)
        self._sheddable *= problem.market.unserved_load_price is not None
        self._seen: set[tuple[int, ...]] = set()
        # By party, and then by period.
        self._charges: dict[int, dict[int, list[_Charge]]] = defaultdict(lambda: defaultdict(list))
        self._needed: dict[int, set[int]] = defaultdict(set)
        # The periods in which a limit's overload has become a unit's cost.
        self._moved: dict[tuple[ConstraintKind, int], Ints] = {}

    def learn(self, rows: CouplingConstraints) -> bool:
        """Look at the limits among these rows, in every period. Says whether they imply anything new."""
        system, found = self._problem.system, False
        for label in np.unique(rows.labels[rows.limits, :PERIOD], axis=0).tolist():
            if tuple(label) in self._seen:
                continue
            self._seen.add(tuple(label))
            limit = system.in_every_period(np.array([label]))
            found |= self._learn_hard(limit[np.isinf(limit.penalty)])
            key = (ConstraintKind(label[KIND]), label[ITEM])
            if key not in self._seen and np.isfinite(limit.penalty).any():
                self._seen.add(key)
                found |= self._learn_soft(*key)
        return found

    def tightened(self) -> Problem:
        problem = self._problem
        units = {k: self._charged(k) for k in sorted({*self._charges, *self._needed})}
        return problem.with_units(units, problem.system.without(self._moved))

    def _learn_hard(self, rows: CouplingConstraints) -> bool:
        """Give the units' cost curves a steep charge where they would break a hard limit.

        No dispatch pays this charge, so its size is free to choose. The limit stays.
        """
        if not len(rows):
            return False
        exposure = self._exposure(rows)
        bounded = np.argwhere(exposure.breaks(exposure.fixed) & (exposure.slope != 0))
        for row, unit in bounded.tolist():
            fixed, slope = exposure.fixed[row, unit], exposure.slope[row, unit]
            party, period = self._parties[unit], int(rows.periods[row])
            scale = self._steep / abs(slope)
            self._charges[party][period].append([(scale * fixed, scale * slope)])
            if fixed > MW_TOLERANCE:
                self._needed[party].add(period)
        return bool(len(bounded))

    def _learn_soft(self, kind: ConstraintKind, item: int) -> bool:
        """Where one unit alone decides a limit's overload, that unit pays for it and the limit goes."""
        rows = self._problem.system.limits_of(kind, item, _MOST_OUTAGES)
        if rows is None:
            return False
        exposure, moved = self._exposure(rows), []
        at_risk = exposure.breaks(exposure.worst).any(axis=1)
        alone = (exposure.worst - exposure.fixed <= MW_TOLERANCE) & (exposure.fixed <= 0)
        for period in np.unique(rows.periods[at_risk]).tolist():
            mine = np.flatnonzero(at_risk & (rows.periods == period))
            unit = np.flatnonzero(alone[mine].all(axis=0))
            if len(unit) and np.ptp(rows.slack[mine]) == 0 and np.isfinite(rows.penalty[mine[0]]):
                lines = np.stack([exposure.fixed[mine, unit[0]], exposure.slope[mine, unit[0]]])
                charge = np.unique(rows.penalty[mine] * lines, axis=1).T.tolist()
                self._charges[self._parties[unit[0]]][period].append(list(map(tuple, charge)))
                moved.append(period)
        if moved:
            self._moved[kind, item] = np.array(moved)
        return bool(moved)

    def _exposure(self, rows: CouplingConstraints) -> _Exposure:
        factors, lower = _local_form(self._problem.system, rows)
        factors[np.abs(factors) < _SAME] = 0.0
        period = rows.periods

        def total(rising: Floats, falling: Floats) -> Floats:
            ends = np.where(factors > 0, rising.T[period], falling.T[period])
            summed: Floats = (factors * np.where(factors != 0, ends, 0.0)).sum(axis=1)
            return summed

        # Shedding load behind a line that already exports too much helps nobody, so it is no risk.
        best, worst = total(self._high, self._low), total(self._low, self._high - self._sheddable)
        slope, highest = -factors @ self._feeds, self._highest[period]
        helps, harms = np.minimum(slope * highest, 0.0), np.maximum(slope * highest, 0.0)
        return _Exposure(
            slope,
            (lower - best + helps.sum(axis=1))[:, None] - helps,
            (lower - worst + harms.sum(axis=1))[:, None] - harms,
            highest,
        )

    def _charged(self, party: int) -> ThermalUnit:
        problem, layout = self._problem, self._problem.layout
        unit: ThermalUnit = problem.parties[party].data
        stages, curves = problem.units[party].by_period, []
        for period in range(layout.periods):
            stage, charges = stages[period % len(stages)], self._charges[party][period]
            mw = _breakpoints(stage.mw, charges)
            cost = np.interp(mw, stage.mw, stage.cost)
            for charge in charges:
                cost += layout.money * np.max([0 * mw, *(f + s * mw for f, s in charge)], axis=0)
            curves.append(tuple(zip(mw.tolist(), (cost / layout.hours).tolist(), strict=True)))
        statuses = unit.commitment or (None,) * layout.periods
        commitment = tuple(t in self._needed[party] or was for t, was in enumerate(statuses))
        return unit.model_copy(
            update={**NO_RUNNING_COST, "cost_curves": tuple(curves), "commitment": commitment}
        )


def _local_form(system: SystemConstraints, rows: CouplingConstraints) -> tuple[Floats, Floats]:
    """Rows as factors by [row, product] and lower bounds, with the factor of most buses made zero.

    Any multiple of a balance may be added to a row. A radial line then involves only the buses
    behind it, even if the reference bus is one of them.
    """
    periods, balances = system.layout.periods, system.rows[system.rows.equal]

    def by_product(some: CouplingConstraints) -> Floats:
        entries, table = some.matrix.tocoo(), np.zeros((len(some), len(system.layout.load)))
        table[entries.row, entries.col // periods] = entries.data
        return table

    factors, lower = by_product(rows), rows.lower.copy()
    for number, island in enumerate(system.grid.islands):
        if factors[:, island].any():
            balance = balances[number * periods + rows.periods]
            delivered = by_product(balance)[:, island]
            # The factor that most of the load has, which is that of the grid at large.
            weight = np.abs(system.layout.load[island]).mean(axis=1) + MW_TOLERANCE
            usual = np.quantile(
                factors[:, island] / delivered,
                0.5,
                axis=1,
                weights=weight,
                method="inverted_cdf",
            )
            factors[:, island] -= usual[:, None] * delivered
            lower -= usual * balance.lower
    return factors, lower


def _breakpoints(outputs: tuple[float, ...], charges: list[_Charge]) -> Floats:
    """A curve's own outputs, and those between at which a charge can change its slope."""
    points = list(outputs)
    for charge in charges:
        for (f, s), (g, r) in combinations([(0.0, 0.0), *charge], 2):
            mw = (g - f) / (s - r) if s != r else np.inf
            if outputs[0] < mw < outputs[-1] and min(abs(mw - p) for p in points) > MW_TOLERANCE:
                points.append(mw)
    return np.sort(points)
