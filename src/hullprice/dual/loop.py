"""The one loop that runs every method."""

import logging
from collections.abc import Callable, Iterator

from hullprice.dual.search import DualSearch
from hullprice.errors import NoResultError
from hullprice.formulation.coupling import Prices
from hullprice.runtime import Progress, Stopped
from hullprice.status import Status

log = logging.getLogger(__name__)

STAGE = "hull prices"
# Iterations without any change in a bound, after which only rounding is left to gain.
_MOST_IDLE = 300
_MOST_POLISHING = 20


def iterate(
    search: DualSearch, trials: Iterator[Prices], enough: Callable[[], bool] = lambda: False
) -> None:
    """Try prices until the gap closes or a limit is met, and set the search's status."""
    idle, polished, bounds = 0, 0, (search.best.value, search.upper)
    search.status = Status.STALLED
    settled = search.best, search.upper, search.mix, search.rows
    try:
        _check(search)
        for count, trial in enumerate(trials, 1):
            search.evaluate(trial)
            settled = search.best, search.upper, search.mix, search.rows
            step = search.record()
            search.budget.report(Progress(STAGE, step.iteration, step.lower, step.upper))
            idle = idle + 1 if bounds == (search.best.value, search.upper) else 0
            bounds = (search.best.value, search.upper)
            polished += search.closed()
            if search.closed() and (
                not search.settings.polish or search.exact() or polished > _MOST_POLISHING
            ):
                break
            if enough() or idle > _MOST_IDLE:
                break
            if count >= search.settings.iterations:
                search.status = Status.ITERATION_LIMIT
                break
            _check(search)
    except Stopped:
        # Back to the last whole iteration, which a replay can reach again.
        search.best, search.upper, search.mix, search.rows = settled
        search.status, search.cut_after = search.budget.reason(), len(search.trace)
    except NoResultError as error:
        # The bounds so far hold, whatever the solver has now failed on.
        log.warning("the search for hull prices ended early: %s", error)
        search.notes.append(f"the search ended early: {error}")
    if search.closed():
        search.status = Status.OPTIMAL


def _check(search: DualSearch) -> None:
    search.budget.check()
    if len(search.trace) == search.settings.cut_after:
        raise search.budget.stopped()
