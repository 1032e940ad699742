"""Which of the participants' own limits stand in the way: those whose lifting would help."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from hullprice.arrays import Floats
from hullprice.diagnosis.elastic import Breakage, ElasticProblem, least_breakage
from hullprice.errors import InfeasibleError, OwnLimit
from hullprice.formulation.borders import Borders
from hullprice.formulation.coupling import Prices
from hullprice.formulation.layout import PriceLayout
from hullprice.formulation.model import formulate
from hullprice.formulation.stacked import Submodel
from hullprice.market import (
    CurveOrder,
    Demand,
    Generator,
    Market,
    Participant,
    Process,
    Storage,
    ThermalUnit,
)
from hullprice.market.copies import one_by_one
from hullprice.problem.parties import Party, Role, parties_of
from hullprice.response.general import MilpResponse
from hullprice.response.responder import Responder
from hullprice.runtime import Budget

# Each is lifted by giving it its default. A maximum output is no such limit: it is what there is.
_FIELDS = (
    "ramp_up", "ramp_down", "min_output", "min_flow", "must_run", "commitment", "min_up_hours",
    "min_down_hours", "start_limit", "stop_limit", "start_floor", "stop_floor", "must_regulate",
    "min_final_level", "max_final_level", "cyclic", "min_charge", "min_discharge", "exclusive",
    "min_energy", "max_energy",
)  # fmt: skip
_LEVELS, _OFFERS = {"min_level": -1e7, "max_level": 1e7}, "reserves"
# For an order or a user's own kind, whose limits have no known names, they are all lifted together.
ALL = "constraints"
_KNOWN = (ThermalUnit, Generator, Storage, Process, Demand, CurveOrder)
# A market that is solved again for each limit is solved at most so often.
_MOST_TRIALS = 80


class OwnLimits:
    def __init__(self, market: Market, borders: Borders, first: int, budget: Budget) -> None:
        self._market, self._borders, self._first = one_by_one(market), borders, first
        self._budget, self._trials = budget, 0
        self._parties = [p for p in parties_of(self._market) if p.role is Role.PARTICIPANT]

    def in_the_way(self, found: Breakage) -> Iterator[OwnLimit]:
        """Each field is lifted for everyone at once, and only then is it asked whose mattered."""
        before = found.prices and self._profits(self._lifted("", []), found.prices)
        for field in (*_FIELDS, *_LEVELS, _OFFERS, ALL):
            if not (those := [party for party in self._parties if _lifting(party.data, field)]):
                continue
            with suppress(InfeasibleError):
                if found.prices and before:
                    # At the elastic prices, a limit that costs its owner money costs the market MW.
                    after = self._profits(self._lifted(field, those), found.prices)
                    least = 1e-6 * np.abs(found.prices.values).max()
                    names = [p.name for p in those if after[p.name] > before[p.name] + least]
                else:
                    names = self._helping(field, those, found.cost)
                yield from (OwnLimit(name, field) for name in names)

    def contradicting(self, name: str) -> Iterator[OwnLimit]:
        """The limits of a participant with no schedule, without any one of which it would have one."""
        # Identical plants may be named by their record, or by the first of their copies.
        party = next(party for party in self._parties if party.name in (name, f"{name}#1"))
        if type(party.data) not in _KNOWN:
            return
        self._market = self._market.model_copy(update={"participants": (party.data,)})
        for field in (*_FIELDS, *_LEVELS):
            if _lifting(party.data, field):
                with suppress(InfeasibleError):
                    problem = self._lifted(field, [party])
                    MilpResponse(problem, 0).solve(0 * problem.layout.load, self._budget)
                    yield OwnLimit(name, field)

    def _helping(self, field: str, those: list[Party], cost: float) -> list[str]:
        """Those whose limit alone helps; or all of them, if it takes several."""

        def helps(some: list[Party]) -> bool:
            self._trials += 1
            if self._trials > _MOST_TRIALS:
                return False
            with suppress(InfeasibleError):
                return least_breakage(self._lifted(field, some), self._budget).cost < cost * (
                    1 - 1e-5
                )
            return False

        if not helps(those):
            return []
        alone = [party for party in those if len(those) == 1 or helps([party])]
        return [party.name for party in alone or those * (self._trials <= _MOST_TRIALS)]

    def _profits(self, problem: ElasticProblem, prices: Prices) -> dict[str, float]:
        profit: Floats = Responder(problem, self._budget).respond(prices, self._budget).profit
        return {
            party.name: float(money)
            for party, money in zip(problem.parties, profit, strict=True)
            if party.role is Role.PARTICIPANT
        }

    def _lifted(self, field: str, those: list[Party]) -> ElasticProblem:
        market, borders = self._market, self._borders
        changes = {party.name: _lifting(party.data, field) for party in those}
        submodels = dict(borders.submodels)
        if field == ALL:
            layout = PriceLayout(market, borders)
            for party in those:
                model = submodels.get(party.name) or formulate(
                    party.data, layout, layout.products_of(party.data)
                )
                submodels[party.name] = _unconstrained(model)
        else:
            everyone = tuple(
                who.model_copy(update=changes[who.name]) if who.name in changes else who
                for who in market.participants
            )
            market = market.model_copy(update={"participants": everyone})
            for name in changes.keys() & submodels.keys():
                assert borders.with_fields is not None
                submodels[name] = borders.with_fields(name, changes[name])
        return ElasticProblem(market, replace(borders, submodels=submodels), self._first)


def _lifting(who: Any, field: str) -> dict[str, Any]:
    """The changes that lift a limit; none if the party has no such limit."""
    if type(who) not in _KNOWN:
        return {ALL: None} if field == ALL else {}
    assert isinstance(who, Participant)
    if field not in type(who).model_fields:
        return {}
    value = getattr(who, field)
    if field in _LEVELS:
        return {field: _LEVELS[field]}
    if field == _OFFERS:
        if not any(offer.limit is not None for offer in value or ()):
            return {}
        return {field: tuple(offer.model_copy(update={"limit": None}) for offer in value)}
    default = type(who).model_fields[field].default
    return {} if value == default else {field: default}


def _unconstrained(model: Submodel) -> Submodel:
    """With only its variables' bounds, and those widened to hold zero."""
    free = np.full(len(model.row_lower), np.inf)
    return replace(
        model,
        lower=np.minimum(model.lower, 0.0),
        upper=np.maximum(model.upper, 0.0),
        row_lower=-free,
        row_upper=free,
        integer=model.integer & False,
        relaxation_is_hull=True,
    )
