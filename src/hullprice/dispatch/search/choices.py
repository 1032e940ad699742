"""The dispatch's choices as the dual sees them: their values in a mix, and bounds on them."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from hullprice.arrays import Bools, Floats, Ints
from hullprice.dispatch.model import UnitCommitmentModel
from hullprice.dispatch.search.unit_columns import UnitColumns
from hullprice.dual.columns import NO_WEIGHT, Pieces, WeightedSchedules, assemble
from hullprice.dual.master import MasterSolution
from hullprice.participants.unit_parameters import FREE, UnitParameters
from hullprice.response.responder import Responder
from hullprice.response.schedules import ScheduleArrays


class Branch(NamedTuple):
    """Bounds on some of the model's choices."""

    choices: Ints
    lower: Floats | float
    upper: Floats | float


class DualChoices:
    """Arrays "by choice" follow `model.choices`."""

    def __init__(self, model: UnitCommitmentModel, responder: Responder) -> None:
        self.model, self.responder = model, responder
        self.owner: Ints = model.stacked.owner[model.choices]
        # By party: its group, or −1 for a convex one.
        self.party_group: Ints = np.full(len(model.problem.parties), -1)
        for number, members in enumerate(responder.groups):
            self.party_group[members] = number
        # By choice: its party's group, and its place among that party's variables.
        self.group: Ints = self.party_group[self.owner]
        self._variable = model.choices - model.first[self.owner]
        # Each thermal unit's group.
        self.unit_group: Ints = self.party_group[model.units]
        # The choices of convex parties, and their places among those parties' variables.
        self.convex: Ints = np.flatnonzero(self.group < 0)
        first = _places(responder.convex.stacked.owner, self.owner[self.convex])
        self.convex_columns: Ints = first + self._variable[self.convex]
        # By choice: a party's choices that lie further apart than this can be made independently.
        self.memory: Ints = np.full(len(self.owner), len(self.owner))
        units, periods = model.problem.units.values(), model.on.shape[1]
        spans = [periods if unit.daily else unit.min_up + unit.min_down for unit in units]
        self.memory[: model.on.size] = np.repeat(spans, periods)
        order = np.argsort(self.owner, kind="stable")
        ends = np.searchsorted(self.owner[order], np.arange(len(self.party_group) + 1))
        # By party: its choices.
        self.of_party: list[Ints] = np.split(order, ends[1:-1])
        self._lower, self._upper = self._bounds(())
        kinds: dict[UnitParameters, int] = {}
        # Equal for thermal units that are interchangeable.
        self._kind = np.array([kinds.setdefault(unit, len(kinds)) for unit in units])

    def in_schedule(self, schedules: ScheduleArrays, row: int, party: int) -> Floats:
        """The values of a party's choices in one of its schedules."""
        if party in self.model.problem.units:
            return np.where(schedules.state[row] > 0, 1.0, 0.0)
        values: Floats = schedules.solution[row].x[self._variable[self.of_party[party]]].round()
        return values

    def in_responses(self, schedules: ScheduleArrays, convex: Floats) -> Floats:
        """By choice, with a schedule for each group and these values for the convex parties."""
        values, responder = np.zeros(len(self.owner)), self.responder
        values[: self.model.on.size] = (schedules.state[self.unit_group] > 0).ravel()
        for party in responder.problem.nonconvex:
            if len(mine := self.of_party[party]):
                values[mine] = self.in_schedule(schedules, self.group[mine[0]], party)
        values[self.convex] = convex[self.convex_columns]
        return values

    def in_mix(self, mix: MasterSolution) -> tuple[Floats, WeightedSchedules]:
        """By choice; and the whole schedules of the groups that depart from their best responses."""
        pieces, base, responder = mix.columns, mix.centre.schedules, self.responder
        assert isinstance(pieces, Pieces)
        moved = np.unique(pieces.group[mix.weights > NO_WEIGHT])
        mixed = assemble(pieces, mix.weights, base, responder.counts, moved)
        values = self.in_responses(base, mix.convex)
        values[np.isin(self.group, moved)] = 0.0
        for row, (group, weight) in enumerate(zip(mixed.group, mixed.weight, strict=True)):
            for party in responder.groups[group]:
                mine = self.in_schedule(mixed.schedules, row, party)
                values[self.of_party[party]] += weight * mine
        return values, mixed

    def point(self, mix: MasterSolution, unit_columns: UnitColumns) -> Floats:
        """A mix as a point of the whole program, with NaN for what it does not say."""
        model, responder, group = self.model, self.responder, self.unit_group
        x, owner = np.full(model.program.size, np.nan), responder.convex.stacked.owner
        x[model.first[owner] + np.arange(len(owner)) - _places(owner, owner)] = mix.convex
        x[model.choices], mixed = self.in_mix(mix)
        supply = mix.centre.schedules.supply.copy()
        supply[mixed.group] = 0.0
        np.add.at(supply, mixed.group, mixed.weight[:, None, None] * mixed.schedules.supply)
        outputs = unit_columns.values(x[model.on], supply[group])
        served = unit_columns.in_kernel[unit_columns.unit]
        x[unit_columns.columns] = np.where(served, outputs, np.nan)
        return x

    def restrict(self, branches: Iterable[Branch]) -> None:
        """Make the responder keep to these bounds, and no others. Each party must be a group of its own."""
        responder, (lower, upper) = self.responder, self._bounds(branches)
        changed = np.flatnonzero((lower != self._lower) | (upper != self._upper))
        self._lower, self._upper = lower, upper
        for group in np.unique(self.group[changed]).tolist():
            mine = self.convex if group < 0 else self.of_party[responder.groups[group][0]]
            if 0 <= group < responder.fleet.size:
                fixed = lower[mine] == upper[mine]
                responder.fleet.commitment[group] = np.where(fixed, lower[mine], FREE)
                continue
            if group < 0:
                response, columns = responder.convex, self.convex_columns
                program = responder.convex.program
            else:
                response = responder.general[group - responder.fleet.size]
                columns = self._variable[mine]
                program = response.stacked.program
            least, most = program.lower.copy(), program.upper.copy()
            least[columns], most[columns] = lower[mine], upper[mine]
            response.restrict(least, most)

    def groups_of(self, branches: Iterable[Branch]) -> Ints:
        groups = self.group[np.concatenate([self.convex[:0], *(one.choices for one in branches)])]
        return np.unique(groups[groups >= 0])

    def allows(self, schedules: ScheduleArrays, group: Ints, suspects: Ints) -> Bools:
        """Which rows keep to the present bounds. Those of groups other than the `suspects` are taken to."""
        allowed = np.ones(len(group), dtype=bool)
        for row in np.flatnonzero(np.isin(group, suspects)).tolist():
            party = self.responder.groups[group[row]][0]
            values, mine = self.in_schedule(schedules, row, party), self.of_party[party]
            allowed[row] = ((self._lower[mine] <= values) & (values <= self._upper[mine])).all()
        return allowed

    def twins(self, choice: int, branches: Iterable[Branch]) -> Ints:
        """This choice, and the same one of each unit that these branches leave interchangeable with its unit."""
        on = self.model.on
        if choice >= on.size:
            return np.array([choice])
        unit, period = divmod(choice, on.shape[1])
        alike = self._kind == self._kind[unit]
        for bounds in self._bounds(branches):
            by_unit = bounds[: on.size].reshape(on.shape)
            alike &= (by_unit == by_unit[unit]).all(axis=1)
        twins: Ints = np.flatnonzero(alike) * on.shape[1] + period
        return twins

    def _bounds(self, branches: Iterable[Branch]) -> tuple[Floats, Floats]:
        program, choices = self.model.program, self.model.choices
        lower, upper = program.lower[choices], program.upper[choices]
        for some, low, high in branches:
            lower[some], upper[some] = np.maximum(low, lower[some]), np.minimum(high, upper[some])
        return lower, upper


def _places(owner: Ints, parties: Ints) -> Ints:
    """Where each of these parties' variables begin, among variables with this `owner`."""
    known, first = np.unique(owner, return_index=True)
    places: Ints = first[np.searchsorted(known, parties)]
    return places
