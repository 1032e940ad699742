"""One run: the dual, the dispatch, then each rule's prices and settlement."""

import time
from dataclasses import replace

import numpy as np

from hullprice.clearing import non_uniqueness
from hullprice.clearing.describe_dispatch import breach_warnings, breaches, describe_dispatch
from hullprice.clearing.describe_prices import describe_prices
from hullprice.clearing.observed import observations, price_error
from hullprice.clearing.request import Request
from hullprice.dispatch.feasible import check_if_small
from hullprice.dispatch.given import adopt
from hullprice.dispatch.record import Goal
from hullprice.dispatch.reliability import commit_for, forecast_by_bus
from hullprice.dispatch.reserve import release_surplus
from hullprice.dispatch.solve import find_dispatch
from hullprice.dual.rent import tighten
from hullprice.errors import InputError, NoResultError
from hullprice.formulation.problem import Problem
from hullprice.known_prices import multipliers, price_array
from hullprice.market import Market
from hullprice.pricing import RULES
from hullprice.pricing.rule import Context, NotApplicable, Rule
from hullprice.result import Result
from hullprice.result.parts import CaseInfo, Dispatch, PriceRange, Pricing
from hullprice.runtime import Budget, Progress, Stopped
from hullprice.settlement import consumption, settle

# Rules whose prices come with the dual and the dispatch, and so survive a limit.
_IN_HAND = {"chp", "ip", "ip-positive"}
# How long settling prices in hand may go on past a limit, rather than lose them.
_GRACE_SECONDS = 20.0
# And the linear program of the marginal prices, if the dispatch did not come with them.
_MARGINAL_SECONDS = 3.0
# What a rule that solves one MILP after another is given, in `--rule all` or past its practical size.
_TRIAL_SECONDS = 60.0
# What settling and writing take: so much, and so much more for each unit and period.
_ENDING_SECONDS, _SECONDS_A_CELL = 0.6, 1.5e-5


class Run:
    def __init__(self, market: Market, request: Request, budget: Budget) -> None:
        self._request, self._budget = request, budget
        self.problem = problem = Problem(market)
        # Every input is checked before the long work starts.
        non_uniqueness.places(problem.layout, request.ranges)
        if request.reference is not None:
            price_array(problem, request.reference)
        self._observed = observations(problem.layout, request.observed)
        self._forecast = (
            None if request.forecast is None else forecast_by_bus(problem, request.forecast)
        )
        start = (
            None if request.initial_prices is None else multipliers(problem, request.initial_prices)
        )
        self.context = Context(problem, request.settings(), budget)
        self.context.start = start
        self._dispatch: Dispatch | None = None
        self._pricing: dict[str, Pricing] = {}
        self._skipped: dict[str, str] = {}
        self._warnings = list(market.warnings)

    def result(self) -> Result:
        request, budget, context = self._request, self._budget, self.context
        rules = [RULES[name] for name in request.chosen()]
        if not request.clears:
            check_if_small(self.problem, budget)
        else:
            # Under a time limit each step leaves some of it for those that follow.
            context.guide(budget.share(0.6))
            if "chp" in request.chosen():
                context.hull(budget.share(0.5))
            try:
                self._clear(self._dispatch_budget())
            except NoResultError as error:
                self._warnings.append(f"there is no dispatch: {error}")
                if "chp" in request.chosen():
                    self._price(RULES["chp"], budget)
                    error.partial = self._assembled()
                raise
        for position, rule in enumerate(rules):
            self._attempt(rule, budget.share(1.0 if position + 1 == len(rules) else 0.7))
        if not self._pricing and not request.lenient:
            reasons = [f"rule {name} gave no prices: {why}" for name, why in self._skipped.items()]
            raise NoResultError("; ".join(reasons))
        return self._assembled()

    def _dispatch_budget(self) -> Budget:
        budget, problem = self._budget, self.problem
        if not _IN_HAND.issuperset(self._request.chosen()):
            return budget.share(0.5)
        ending = _ENDING_SECONDS + _SECONDS_A_CELL * len(problem.terms) * problem.layout.periods
        return budget.within(max(0.8 * budget.remaining(), budget.remaining() - ending))

    def _clear(self, budget: Budget) -> None:
        request, context, began = self._request, self.context, time.perf_counter()
        budget.report(Progress("dispatch"))
        whole, search = context.whole(budget), context.guide(budget)
        goal = Goal.of(request.gap, request.time_limit is not None)
        if request.dispatch is not None:
            plan, status, bound = adopt(whole, request.dispatch, budget), "given", search.best.value
        else:
            found = find_dispatch(
                whole, search, goal, budget if self._forecast is None else budget.share(0.5)
            )
            plan, status, bound = release_surplus(whole, found.plan), found.status, found.bound
        added = {}
        if self._forecast is not None:
            final, second = commit_for(whole, plan, self._forecast, goal, budget)
            more = final.x[whole.on] > plan.x[whole.on] + 0.5
            added = {
                self.problem.parties[k].name: (np.flatnonzero(on) + 1).tolist()
                for k, on in zip(whole.units, more, strict=True)
                if on.any()
            }
            cut_short = [state for state in (status, second) if state not in ("optimal", "given")]
            status = cut_short[0] if cut_short else "reliability" if added else status
            plan = release_surplus(whole, final)
        context.plan = plan
        dispatch = describe_dispatch(whole, plan, status, bound, time.perf_counter() - began)
        self._dispatch = dispatch.model_copy(update={"reliability": added})
        self._warnings += breach_warnings(
            dispatch.breaches, "the dispatch", self.problem.layout.hours
        )

    def _attempt(self, rule: Rule, budget: Budget) -> None:
        named = rule.name in self._request.rules
        try:
            if rule.needs_dispatch and self._dispatch is None:
                raise NotApplicable("it needs a dispatch: use `clear`")
            why = rule.impractical and rule.impractical(self.context.whole(budget))
            if why and not named:
                raise NotApplicable(f"{why}; name it to run it anyway")
            if why and self._request.time_limit is None:
                self._warnings.append(
                    f"rule {rule.name} is given {_TRIAL_SECONDS:g} s, unless a time limit says otherwise: {why}"
                )
                budget = budget.within(_TRIAL_SECONDS)
            elif rule.impractical and not named:
                budget = budget.within(_TRIAL_SECONDS)
            self._price(rule, budget)
        except NotApplicable as reason:
            if named and not self._request.lenient:
                raise InputError(f"rule {rule.name} does not apply: {reason}") from None
            self._skipped[rule.name] = str(reason)
        except NoResultError as error:
            self._skipped[rule.name] = str(error)

    def _price(self, rule: Rule, budget: Budget) -> None:
        context, request, problem = self.context, self._request, self.problem
        began = time.perf_counter()
        budget.report(Progress(rule.name))
        hurried = rule.name in _IN_HAND - {"chp"} and budget.remaining() < _MARGINAL_SECONDS
        priced = rule.price(context, budget.afresh(_MARGINAL_SECONDS) if hurried else budget)
        ranges: list[PriceRange] = []
        seconds = priced.trace[-1].seconds if priced.trace else time.perf_counter() - began
        if rule.name == "chp":
            if request.ranges or request.tie_break:
                priced, ranges, warnings = non_uniqueness.explore(context, priced, request, budget)
                self._warnings += warnings
            if self._dispatch is None and (mix := context.hull(budget).mix):
                used = list(
                    breaches(
                        problem,
                        context.responder.convex.block,
                        mix.convex,
                        mix.net,
                        mix.prices.rows,
                    )
                )
                self._warnings += breach_warnings(
                    used, "the mix of schedules behind the hull prices", problem.layout.hours
                )

        if budget.remaining() < _GRACE_SECONDS:
            budget = budget.afresh(_GRACE_SECONDS)
        if not priced.rent_is_best:
            priced = replace(priced, prices=tighten(problem, priced.prices, budget))
        best = context.respond(priced.prices, budget)
        weights, settlement, own = problem.layout.load, None, None
        if self._dispatch is not None:
            whole, plan = context.whole(budget), context.plan
            if priced.own:
                plan = release_surplus(whole, priced.own[0])
                own = describe_dispatch(whole, plan, priced.status, priced.own[1], seconds)
                self._warnings += breach_warnings(
                    own.breaches, f"the dispatch of rule {rule.name}", problem.layout.hours
                )
            settlement = settle(whole, plan, context.responder, best, priced.side_payments)
            weights = consumption(whole, plan)
        pricing = describe_prices(
            problem, priced, weights, seconds=seconds, dual_value=best.value, guarantee=rule.guarantee,
            ranges=ranges, dispatch=own, settlement=settlement,
        )  # fmt: skip
        error = price_error(pricing.energy, self._observed) if self._observed else None
        self._pricing[rule.name] = pricing.model_copy(update={"observed": error})

    def _assembled(self) -> Result:
        layout = self.problem.layout
        case = CaseInfo(
            name=self._request.name,
            periods=layout.periods,
            period_minutes=self.problem.market.period_minutes,
            load=layout.load.sum(axis=0).tolist(),
            options=self._request.options,
        )
        return Result(
            format_version=1,
            case=case,
            dispatch=self._dispatch,
            pricing=self._pricing,
            skipped=self._skipped,
            warnings=self._warnings,
            notes=self.context.responder.notes,
        )


def run(market: Market, request: Request, budget: Budget) -> Result:
    try:
        return Run(market, request, budget).result()
    except Stopped as stop:
        error = NoResultError(f"{stop} before there was a result")
        error.partial = stop.partial
        raise error from None
