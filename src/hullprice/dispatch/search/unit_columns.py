"""Thermal units' variables by unit and period, so that a search can hold most of them still."""

import numpy as np

from hullprice.arrays import Bools, Floats, Ints
from hullprice.dispatch.model import UnitCommitmentModel

# Outputs this many periods either side of a change may move to make room for it.
_NEAR = 3


class UnitColumns:
    """`columns` are the units' cost segments and reserves, each with its unit, product and period."""

    def __init__(self, model: UnitCommitmentModel) -> None:
        self._model, periods = model, model.problem.layout.periods
        supply, owner = model.stacked.supply.tocsc(), model.stacked.owner
        supply.sort_indices()
        row = np.full(len(model.problem.parties), -1)
        row[model.units] = np.arange(len(model.units))
        # The row in `model.on` of each variable's unit, or −1.
        self.row: Ints = row[owner]
        delivers = np.diff(supply.indptr) > 0
        self.columns: Ints = np.flatnonzero((self.row >= 0) & delivers & ~model.program.integer)
        self.unit: Ints = self.row[self.columns]
        self.product, self.period = np.divmod(supply.indices[supply.indptr[self.columns]], periods)
        # Starts, stops and whatever else follows from a commitment.
        self.consequences: Bools = (self.row >= 0) & ~delivers
        self.consequences[model.on] = False

    def within(self, marked: Bools) -> Ints:
        """The columns of the unit-periods that are marked."""
        columns: Ints = self.columns[marked[self.unit, self.period]]
        return columns

    def values(self, on: Floats, supply: Floats, ports: Ints) -> Floats:
        """The columns' values, in MW, that deliver `supply`.

        `on` is by [unit, period], `supply` by [unit, port, period], and `ports` gives the product at
        each [unit, port]. A segment's value is clip(supply − minimum × on − earlier segments, 0, width).
        """
        model, periods = self._model, on.shape[1]
        least = np.zeros(on.shape)
        for row, parameters in enumerate(model.problem.units.values()):
            least[row] = [stage.mw[0] for stage in parameters.by_period]
        port = (ports[self.unit] == self.product[:, None]).argmax(axis=1)
        amount = supply[self.unit, port, self.period]
        energy = self.product < len(model.problem.layout.buses)
        amount -= energy * (least * on)[self.unit, self.period]
        # A unit-period's segments are in the order of its curve, and fill in that order.
        cell = (self.unit * ports.shape[1] + port) * periods + self.period
        order, width = np.argsort(cell, kind="stable"), model.program.upper[self.columns]
        first = np.searchsorted(cell[order], cell[order])
        rank = np.arange(len(order)) - first
        before = np.zeros(len(order))
        for k in range(1, rank.max(initial=0) + 1):
            now = np.flatnonzero(rank == k)
            before[order[now]] = (before + width)[order[now - 1]]
        # A reserve has one column for when its unit is on, and may have a second for when it is off.
        running = on[self.unit, self.period]
        twice = ~energy & (np.bincount(cell)[cell] > 1)
        second = np.zeros(len(order), dtype=bool)
        second[order] = rank > 0
        status = np.where(second, 1 - running, running)
        values: Floats = np.clip(np.where(twice, amount * status, amount - before), 0.0, width)
        return values


def widened(marked: Bools, reach: int = _NEAR) -> Bools:
    """Also marks the periods near a marked one."""
    wide = marked.copy()
    for shift in range(1, reach + 1):
        wide[..., shift:] |= marked[..., :-shift]
        wide[..., :-shift] |= marked[..., shift:]
    return wide
