"""Column generation in a box that never shrinks, with a model made rich enough not to need it.

On a congested grid each limit gives a few units a price of their own, at which they are marginal
for hours on end. The master then errs on some unit at every step, and a box that shrinks after
each error soon crawls. Here an error is answered with more columns instead:

- responses at points on the way to the trial, the best of which is the next centre;
- for the units that erred most, responses to that step taken in only a few periods, which differ
  from the base in short pieces;
- for a unit that mixes many schedules of one commitment, that commitment with its outputs free.
"""

from collections import deque
from collections.abc import Iterator

import numpy as np

from hullprice.dual.certificate import whole_schedules
from hullprice.dual.congested_start import start_congested
from hullprice.dual.master import Master, MasterSolution
from hullprice.dual.sampling import sample_step
from hullprice.dual.search import DualSearch
from hullprice.formulation.coupling import Prices
from hullprice.response.responder import Responses
from hullprice.solver import WarmStart

# The first box, as a share of a typical price, and how much wider it is for a limit's multiplier.
_FIRST, _FOR_LIMITS = 0.1, 3.0
# A step that gains less than this share of its promise has erred.
_ERRED = 0.3
# The most masters that share one base.
_BASE_LIFE = 40
_SHORTER_STEPS = (0.5, 0.2, 0.05)
# Iterations after which an unused schedule, commitment or limit is dropped.
_PATIENCE, _COMMITMENT_PATIENCE, _LIMIT_PATIENCE = 10, 3, 2


def enriched(search: DualSearch) -> Iterator[Prices]:
    pool, box, rng = search.pool, _FIRST * search.scale, np.random.default_rng(0)
    start_congested(search)
    pool.add(search.best)
    recent = deque(
        (
            search.evaluate(search.best.prices.moved(sign * box * search.rows.equal))
            for sign in (1, -1)
        ),
        maxlen=3,
    )
    for responses in recent:
        pool.add(responses)
    age = 0
    while True:
        centre = search.best
        if age == 0:
            base, warm = centre.schedules, WarmStart()
        master = _master(search, search.responder.rebased(centre, base), recent, box)
        radius = np.where(search.rows.limits, _FOR_LIMITS * box, box)
        mix = master.solve(radius, radius, search.budget, warm)
        search.offer(mix)
        # Once no row leans, masters differ little. On one base they share columns, and can start warm.
        age = (age + 1) % _BASE_LIFE if mix.feasible else 0
        pool.open_commitments(mix, _COMMITMENT_PATIENCE)
        pool.age(centre, master.columns.source, _PATIENCE)
        if age == 0 and mix.feasible:
            # Pieces that fit one base need not fit the next, which would lose this mix.
            mixed = whole_schedules(search.responder, mix, search.budget)
            pool.add_schedules(mixed.schedules, mixed.group)
        yield mix.prices
        trial, promise = search.last, mix.value - centre.value
        pool.add(trial)
        recent.append(trial)
        if trial.value - centre.value < _ERRED * promise:
            _step_back(search, mix)
            mixed = whole_schedules(search.responder, mix, search.budget)
            step = trial.prices.values - centre.prices.values
            pool.add_schedules(
                *sample_step(
                    search.responder,
                    mixed,
                    trial,
                    search.best.prices.values,
                    step,
                    rng,
                    search.budget,
                )
            )
        if not mix.feasible and trial.value - centre.value > 0.5 * promise - search.allowance:
            box *= 4
        elif not mix.feasible and search.best.value - centre.value > 0.2 * promise:
            box *= 2
        search.shed(mix, _LIMIT_PATIENCE)


def _master(search: DualSearch, centre: Responses, recent: deque[Responses], box: float) -> Master:
    """With only the columns that could pay at prices like the recent ones.

    Through dense shift factors the box bounds no price usefully. Leaving a column out cannot spoil
    the bound, and one that was needed comes back with the next trial.
    """
    moves = [np.abs(trial.prices.values - centre.prices.values).ravel() for trial in recent]
    reach = np.max(moves, axis=0) + 1e-3 * search.scale
    moved = np.any([trial.convex != centre.convex for trial in recent], axis=0)
    return Master(
        search.responder, centre, search.pool.columns(centre, reach), np.minimum(reach, box), moved
    )


def _step_back(search: DualSearch, mix: MasterSolution) -> None:
    """Try shorter steps while they do better. L is concave, so once one does worse the rest would too."""
    step = mix.prices.multipliers - mix.centre.prices.multipliers
    for share in _SHORTER_STEPS:
        longer = search.last.value
        search.pool.add(search.evaluate(mix.centre.prices.moved(share * step)))
        if search.last.value < longer:
            return
