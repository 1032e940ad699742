"""A window of a run: the same market, in some of its periods, with its past held."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeGuard

import numpy as np

from hullprice.errors import InputError
from hullprice.formulation.borders import NO_BORDERS, Borders
from hullprice.formulation.held import WholeRun
from hullprice.formulation.layout import PriceLayout
from hullprice.formulation.model import formulate
from hullprice.formulation.stacked import Submodel
from hullprice.market import CurveOrder, Demand, Generator, Market, Participant, ThermalUnit
from hullprice.market.market import Span
from hullprice.market.orders import Order
from hullprice.participants.block_orders import BlockFamily
from hullprice.problem.parties import Party, Problem, Role, parties_of
from hullprice.study.timeline.orders import placed
from hullprice.study.timeline.past import Past, Stretch, values_of, wanted_before
from hullprice.study.timeline.series import (
    OF_A_CASE,
    Piece,
    declared_series,
    joined,
    padded_fuels,
    series_in,
)

_NEAR_HOURS = 168
# By unit and period: on, off, or free.
Statuses = Mapping[str, Sequence[bool | None]]


@dataclass(frozen=True)
class Window:
    market: Market
    borders: Borders = NO_BORDERS

    def problem(self) -> Problem:
        return Problem(self.market, self.borders)

    def holding(self, statuses: Statuses) -> "Window":
        """The window with these statuses fixed, wherever a unit's own commitment leaves it free."""

        def held(who: Participant) -> Participant:
            if not isinstance(who, ThermalUnit) or who.name not in statuses:
                return who
            own = who.commitment or [None] * self.market.periods
            pairs = zip(own, statuses[who.name], strict=True)
            return who.model_copy(
                update={
                    "commitment": tuple(kept if fixed is None else fixed for fixed, kept in pairs)
                }
            )

        participants = tuple(map(held, self.market.participants))
        return replace(self, market=self.market.model_copy(update={"participants": participants}))


class Timeline:
    """A case, and any later ones into which its windows look. Each identical plant has to be on its own.

    Thermal units begin a window in their carried state. All others that remember are formulated over
    the whole run, earlier cases included, and cut to the window.
    """

    def __init__(self, case: Market, later: Sequence[Market] = ()) -> None:
        self._cases = [case, *later]
        self._records = [{who.name: who for who in one.participants} for one in self._cases]
        self._series_of = series_in(case)
        self._market = self._joined() if later else case
        self._formulated: dict[tuple[str, int, frozenset[str]], WholeRun] = {}

    def is_of(self, cases: Sequence[Market]) -> bool:
        return list(map(id, cases)) == list(map(id, self._cases))

    def window(
        self,
        first: int,
        end: int,
        past: Past,
        trips: Mapping[str, Sequence[int]] | None = None,
        cut_again: bool = False,
    ) -> Window:
        """Its periods from `first` up to `end`, after this past. `trips` count from the case's start, as those do.

        With `cut_again`, even a window of the whole case reports the state of its orders.
        """
        whole, span = self._market, Span(self._market, first, end)
        is_whole = span.periods == whole.periods
        wanted = frozenset(wanted_before(past, whole))
        layout = PriceLayout(
            whole, Borders(wanted=wanted, hours_before=past.hours - first * whole.hours)
        )
        # Only a later case's periods have its orders.
        own = end <= self._cases[0].periods
        participants = tuple(
            past.units[who.name].starting(who) if _goes_on(who, past) else who
            for who in span.market.participants
            if not own or who.name in self._records[0]
        )
        names = {who.name for who in participants}
        parties = {
            party.name: party
            for party in parties_of(whole)
            if party.name in names and _remembers(party, cut_again or not is_whole)
        }

        def held(name: str, fields: dict[str, Any]) -> Submodel:
            party = parties[name]
            stretches = past.of(name, None if _is_order(party) else type(party.data))
            run, lead, stretches = self._whole_run(party, fields, layout, stretches, first)
            values = values_of(name, list(run.states), stretches, whole.period_minutes)
            return run.window(lead + first, lead + end, values, self._tail(party, end))

        borders = Borders(
            is_part=bool(past.stretches) or not is_whole,
            hours_before=past.hours,
            wanted=frozenset(layout.wanted),
            submodels={name: held(name, {}) for name in parties},
            with_fields=held,
            units={
                who.name: past.units[who.name].last for who in participants if _goes_on(who, past)
            },
            trips={
                name: tuple(t - first for t in periods if first <= t < end)
                for name, periods in (trips or {}).items()
            },
        )
        return Window(span.market.model_copy(update={"participants": participants}), borders)

    def _tail(self, party: Party, end: int) -> int:
        """The later periods through which a party's own limits must still be met: all, once the end is near."""
        left = self._market.periods - end
        may_have_a_target = type(party.data) is not Generator and not _is_order(party)
        return left if may_have_a_target and left * self._market.hours <= _NEAR_HOURS else 0

    def _joined(self) -> Market:
        """Orders belong to their own case. A unit that need not run is off in a case that lacks it. Any other has to be in them all."""
        pieces, orders, before = [], list[Participant](), 0
        total = sum(case.periods for case in self._cases)
        units = {
            name: who
            for records in reversed(self._records)
            for name, who in records.items()
            if type(who) is ThermalUnit and not who.must_run and not _is_out(who)
        }
        for number, case in enumerate(self._cases):
            here = self._records[number]
            away = {
                name: _away(who, case.periods, here.get(name))
                for name, who in units.items()
                if name not in here or _is_out(here[name])
            }
            plants = tuple(who for who in (here | away).values() if not isinstance(who, Order))
            pieces.append(
                Piece(case.model_copy(update={"participants": plants}), np.arange(case.periods))
            )
            suffix = f", {number} ahead" if number else ""
            orders += [
                placed(who, case, before, total, suffix)
                for who in case.participants
                if isinstance(who, Order)
            ]
            before += case.periods
        market: Market = joined(pieces, self._series_of)
        return market.model_copy(
            update={"periods": total, "participants": (*market.participants, *orders)}
        )

    def _whole_run(
        self,
        party: Party,
        fields: dict[str, Any],
        layout: PriceLayout,
        stretches: list[Stretch],
        first: int,
    ) -> tuple[WholeRun, int, list[Stretch]]:
        """A party's formulation, with these `fields` changed; how many periods of earlier cases lead it; and the stretches that it covers."""
        minutes, count = self._market.period_minutes, len(stretches)
        # The last stretches are this case's own periods before `first`.
        while count and first > 0:
            count -= 1
            first -= len(stretches[count].edges(minutes)) - 1
        if _is_order(party):
            stretches, count = stretches[count:], 0
        earlier = [
            Piece(one.participants[party.name], one.span.first + one.edges(minutes)[1:] - 1)
            for one in stretches[:count]
        ]
        lead = sum(len(piece.periods) for piece in earlier)
        key = (party.name, lead, frozenset(layout.wanted))
        if fields:
            return self._formulate(party, fields, layout, earlier, lead), lead, stretches
        if key not in self._formulated:
            self._formulated[key] = self._formulate(party, {}, layout, earlier, lead)
        return self._formulated[key], lead, stretches

    def _formulate(
        self,
        party: Party,
        fields: dict[str, Any],
        layout: PriceLayout,
        earlier: list[Piece],
        lead: int,
    ) -> WholeRun:
        who, periods = party.data, lead + self._market.periods
        products = layout.products_of(who)
        if _is_order(party):
            return WholeRun(party.name, formulate(who, layout, products), periods, by_period=False)
        lengths = [case.periods for case in self._cases]
        if earlier or len(lengths) > 1:
            records = [records[party.name] for records in self._records]
            pieces = [*earlier, *map(Piece, records, map(np.arange, lengths))]
            who = joined(pieces, self._series_of, len(earlier))
            who = who.model_copy(update=_by_case([*records[:1] * bool(lead), *records]))
        who = who.model_copy(update=fields)
        if lead:
            layout = layout.lasting(
                padded_fuels(self._market, np.maximum(np.arange(periods) - lead, 0)), lead
            )
        try:
            model = formulate(who, layout, products, [lead, *lengths] if lead else lengths)
        except (ValueError, IndexError) as error:
            if periods == lengths[0]:
                raise
            raise InputError(
                f"{party.name} cannot be formulated over several cases ({error}): give the run as one case, and cut it into days"
            ) from None
        return WholeRun(party.name, model, periods, reports_all=type(who) is Generator)


def _is_out(who: Participant) -> bool:
    """Whether it is a unit that is held off throughout, with no capacity, so that its other figures mean nothing."""
    return (
        type(who) is ThermalUnit
        and set(who.commitment or [None]) == {False}
        and not np.any(who.max_output)
    )


def _away(unit: ThermalUnit, periods: int, own: Participant | None) -> ThermalUnit:
    """Another case's unit, held off for so many periods. It begins as this case's `own` record of it says, or else off."""
    same: ThermalUnit = joined([Piece(unit, np.zeros(periods, dtype=np.int64))], declared_series)
    offers = same.reserves and tuple(
        offer.model_copy(update={"offline_limit": offer.offline_limit and 0.0})
        for offer in same.reserves
    )
    off = {"initially_on": False, "initial_hours": None, "initial_output": None}
    off = {field: getattr(own, field, value) for field, value in off.items()}
    return same.model_copy(update={"commitment": (False,) * periods, "reserves": offers, **off})


def _by_case(records: list[Participant]) -> dict[str, Any]:
    """The limits that each case sets on its own end or total, as arrays."""
    limits = {}
    for name, none in OF_A_CASE.items():
        values = [getattr(who, name, None) for who in records]
        if len(set(values)) > 1:
            limits[name] = np.array([none if value is None else value for value in values])
    return limits


def _goes_on(who: Participant, past: Past) -> TypeGuard[ThermalUnit]:
    return type(who) is ThermalUnit and who.name in past.units


def _is_order(party: Party) -> bool:
    return isinstance(party.data, Order | BlockFamily)


def _remembers(party: Party, is_cut: bool) -> bool:
    """Whether its formulation may tie one period to another. The rest are simply cut, which is quicker."""
    who = party.data
    if party.role is not Role.PARTICIPANT or type(who) in (ThermalUnit, Demand, CurveOrder):
        return False
    if type(who) is Generator:
        return (who.ramp_up, who.ramp_down, who.max_daily_energy) != (None, None, None)
    return is_cut or not _is_order(party)
