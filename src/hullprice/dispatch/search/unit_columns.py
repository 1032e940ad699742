"""Thermal units' variables by unit and period, so that a search can hold most of them still."""

from typing import NamedTuple

import numpy as np

from hullprice.arrays import Bools, Floats, Ints
from hullprice.dispatch.model import UnitCommitmentModel
from hullprice.participants.unit_parameters import FREE
from hullprice.response.fleet import Fleet
from hullprice.response.schedules import ScheduleArrays, port_table
from hullprice.runtime import Budget

# Outputs this many periods either side of a change may move to make room for it.
_NEAR = 3


class UnitResponses(NamedTuple):
    """Best responses, by unit. `profit` is −∞ for one that has none, and `supply` is by [unit, port, period]."""

    profit: Floats
    on: Floats
    supply: Floats


class UnitColumns:
    """Where the thermal units' cost segments and reserves lie in the model: `columns`, each with its unit and period."""

    def __init__(self, model: UnitCommitmentModel) -> None:
        self.model, layout = model, model.problem.layout
        supply, units = model.stacked.supply.tocsc(), list(model.problem.units.values())
        supply.sort_indices()
        row = np.full(len(model.problem.parties), -1)
        row[model.units] = np.arange(len(units))
        # The row in `model.on` of each variable's unit, or −1.
        self.row: Ints = row[model.stacked.owner]
        delivers = np.diff(supply.indptr) > 0
        self.columns: Ints = np.flatnonzero((self.row >= 0) & delivers & ~model.program.integer)
        self.unit: Ints = self.row[self.columns]
        places = supply.indices[supply.indptr[self.columns]]
        product, self.period = np.divmod(places, layout.periods)
        # Starts, stops and whatever else follows from a commitment.
        self.consequences: Bools = (self.row >= 0) & ~delivers
        self.consequences[model.on] = False
        for k, unit in model.problem.units.items():
            if unit.regulates:
                regulating = model.problem.submodel(k).reports["regulating"].index[:, 0]
                self.consequences[model.first[k] + regulating] = False
        # Whether the kernel gives its outputs from its statuses alone: by unit, and then False for the variables of no unit.
        served = [unit.in_kernel and unit.has_only_a_status for unit in units]
        self.in_kernel: Bools = np.array([*served, False])
        ports = port_table([[product for product, _ in unit.ports] for unit in units])
        self._shape = (ports.shape[1], layout.periods)
        self._port = (ports[self.unit] == product[:, None]).argmax(axis=1)
        self._fleet = Fleet(model.problem, model.units[served].tolist(), ports.shape[1])
        least, energy = np.zeros(model.on.shape), product < len(layout.buses)
        for k, unit in enumerate(units):
            least[k] = [stage.mw[0] for stage in unit.by_period]
        # A unit-period's segments are in the order of its curve, and each fills from the MW at which the last one ends.
        cell = (self.unit * ports.shape[1] + self._port) * layout.periods + self.period
        order, self._width = np.argsort(cell, kind="stable"), model.program.upper[self.columns]
        rank = np.arange(len(order)) - np.searchsorted(cell[order], cell[order])
        self._least = np.where(energy, least[self.unit, self.period], 0.0)
        self._from = np.zeros(len(order))
        for k in range(1, rank.max(initial=0) + 1):
            now = np.flatnonzero((rank == k) & energy[order])
            self._from[order[now]] = (self._from + self._width)[order[now - 1]]
        # A reserve has one column for when its unit is on, and may have a second for when it is off.
        self._paired = ~energy & (np.bincount(cell)[cell] > 1)
        self._offline = np.zeros(len(order), dtype=bool)
        self._offline[order] = rank > 0

    def respond(
        self, prices: Floats, statuses: Floats, budget: Budget, asked: Bools | None = None
    ) -> UnitResponses:
        """The best responses of those `asked`, or all, with these statuses: 0, 1 or FREE, unless the case fixes one."""
        fleet, served = self._fleet, np.flatnonzero(self.in_kernel)
        which = np.arange(fleet.size) if asked is None else np.flatnonzero(asked[served])
        fixed = np.where(fleet.commitment == FREE, statuses[served], fleet.commitment)
        found = ScheduleArrays.empty(fleet.size, *self._shape)
        profit = np.full(len(statuses), -np.inf)
        profit[served[which]] = fleet.respond(prices, found, budget, which, fixed.astype(np.int8))
        on, supply = np.zeros(statuses.shape), np.zeros((len(statuses), *self._shape))
        on[served], supply[served] = found.state > 0, found.supply
        return UnitResponses(profit, on, supply)

    def within(self, marked: Bools) -> Ints:
        """The columns of the unit-periods that are marked."""
        columns: Ints = self.columns[marked[self.unit, self.period]]
        return columns

    def values(self, on: Floats, supply: Floats) -> Floats:
        """The columns' values, in MW, that deliver `supply`. `on` is by [unit, period], and may be fractional."""
        running = on[self.unit, self.period]
        amount = supply[self.unit, self._port, self.period] - running * self._least - self._from
        share = np.where(self._paired, np.where(self._offline, 1 - running, running), 1.0)
        values: Floats = np.clip(amount * share, 0.0, self._width)
        return values


def widened(marked: Bools, reach: int = _NEAR) -> Bools:
    """Also marks the periods near a marked one."""
    wide = marked.copy()
    for shift in range(1, reach + 1):
        wide[..., shift:] |= marked[..., :-shift]
        wide[..., :-shift] |= marked[..., shift:]
    return wide
