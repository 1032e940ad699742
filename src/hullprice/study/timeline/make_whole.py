"""Make-whole in a run of days, where a loss may only be the border's doing.

A store loses money on the day on which it fills, and a plant on the day on which it must ramp down.
So a day at once makes good only the loss that a participant would have avoided by staying out of it,
given the worth of the state in which it ends. The rest is set against what the participant has earned
in the run so far and stands to earn in the look-ahead, and is made good only if those do not cover it.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from hullprice.arrays import Floats
from hullprice.clearing.known_prices import multipliers
from hullprice.pricing.settlement import NEGLIGIBLE
from hullprice.problem.parties import Problem, Role
from hullprice.result.parts import Account, Pricing
from hullprice.runtime import Budget
from hullprice.solver import Options, solve

# By participant, its profit with make-whole over the days so far.
Balances = Mapping[str, float]


def balances_after(before: Balances, pricing: Pricing) -> dict[str, float]:
    assert pricing.settlement is not None
    return {
        name: before.get(name, 0.0) + account.profit + account.make_whole
        for name, account in pricing.settlement.participants.items()
    }


def pays_beside(pricing: Pricing, money: float) -> bool:
    """Whether a rule has side payments other than commitment prices, which follow from each day's profit."""
    assert pricing.settlement is not None
    return "commitment_prices" not in pricing.details and any(
        abs(account.side_payment) > NEGLIGIBLE * money
        for account in pricing.settlement.participants.values()
    )


class Losses:
    """A day's losses under one rule.

    `whole` is that rule's pricing of the day with its look-ahead, if it has one, and `window` is that market.
    """

    def __init__(self, day: Pricing, whole: Pricing, window: Problem, budget: Budget) -> None:
        self._day, self._whole, self._window, self._budget = day, whole, window, budget

    def carried(self, before: Balances, keeps_profits: bool) -> Pricing:
        """The day's pricing, with make-whole as the run has it. `keeps_profits` is for commitment prices."""
        settlement, details = self._day.settlement, self._day.details
        assert settlement is not None
        accounts = {
            name: self._account(name, account, before.get(name, 0.0))
            for name, account in settlement.participants.items()
        }
        if "commitment_prices" in details:
            prices = {n: accounts[n]._loss for n in details["commitment_prices"] if n in accounts}
            details = details | {"commitment_prices": prices}
            for name, price in prices.items():
                paid = max(price, 0.0) if keeps_profits else price
                accounts[name] = accounts[name].model_copy(update={"side_payment": paid})
        least = NEGLIGIBLE * self._window.layout.money
        totals = {
            "participants": accounts,
            "make_whole": sum(account.make_whole for account in accounts.values()) + 0.0,
            "at_a_loss": sum(account.make_whole > least for account in accounts.values()),
            "side_payments": sum(account.side_payment for account in accounts.values()) + 0.0,
        }
        return self._day.model_copy(
            update={"settlement": settlement.model_copy(update=totals), "details": details}
        )

    def _account(self, name: str, account: Account, balance: float) -> Account:
        cover = balance + max(account.look_ahead_profit, 0.0)
        if not cover:
            return account
        avoidable = self._avoidable(name, account)
        due = avoidable + max(-(cover + account.profit + avoidable), 0.0)
        if due == account.make_whole:
            return account
        return account.model_copy(update={"make_whole": due, "carried": -due - account.profit})

    def _avoidable(self, name: str, account: Account) -> float:
        """How much of its loss staying out of the day would have saved. If it could not, its best schedule stands in."""
        problem, most = self._window, min(account.make_whole, account.lost_opportunity)
        if most <= NEGLIGIBLE * problem.layout.money:
            return 0.0
        stacked = problem.stack([self._numbers[name]])
        periods = len(next(iter(self._day.energy.values())))
        in_the_day = np.arange(problem.layout.size) % problem.layout.periods < periods
        supply = stacked.supply[in_the_day & (np.diff(stacked.supply.indptr) > 0)]
        nothing = np.zeros(supply.shape[0])
        program = replace(
            stacked.program, cost=stacked.program.cost - stacked.revenue(self._prices)
        )
        out = solve(
            program.with_rows(supply, nothing, nothing), self._budget, Options(heuristics=False)
        )
        self._budget.check()
        if not out.found:
            return most
        saved = -out.objective * problem.layout.money - account.look_ahead_profit - account.profit
        return min(max(saved, 0.0), most)

    @cached_property
    def _numbers(self) -> dict[str, int]:
        parties = enumerate(self._window.parties)
        return {party.name: k for k, party in parties if party.role is Role.PARTICIPANT}

    @cached_property
    def _prices(self) -> Floats:
        return multipliers(self._window, self._whole).values
