"""`price` and `clear`."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

from hullprice.api.running import a_market, listed, log, running
from hullprice.cases.beside import File, SideFiles
from hullprice.clearing.request import Request
from hullprice.clearing.run import run
from hullprice.formats.beside.dispatch import dispatch_to_replay, given_by
from hullprice.market import Market
from hullprice.result import Result
from hullprice.result.given import KnownPrices

if TYPE_CHECKING:
    import pandas as pd

Tabular: TypeAlias = "pd.DataFrame | pd.Series[float] | File"
ByBus: TypeAlias = Mapping[str, Sequence[float]]


def price(
    market: Market,
    rules: Sequence[str] = ("chp",),
    *,
    method: str = "auto",
    tolerance: float = 1e-8,
    time_limit: float | None = None,
    alpha: float = 0.2,
    initial_prices: "KnownPrices | Tabular | None" = None,
    ranges: Sequence[str] = (),
    tie_break: str | None = None,
    reference: "KnownPrices | Tabular | None" = None,
    observed: "ByBus | Tabular | None" = None,
) -> Result:
    """Find prices alone, by rules that need no dispatch. Ctrl-C returns the best so far.

    Parameters
    ----------
    market : Market
    rules : list of str
        Names from `list_rules`, or `all`.
    method : str
        How the hull prices are found: `auto`, or one of the dual methods.
    tolerance : float
        The dual's relative gap.
    time_limit : float, optional
        Seconds, after which the best so far is kept, and marked as such.
    alpha : float
        The level method's parameter, between 0 and 1.
    initial_prices : float or dict or DataFrame or Result or path, optional
        Where the dual starts, in money a MWh: one price, a series for each bus, or an earlier result.
    ranges : list of str
        Where to find the lowest and highest `chp` and `ip` price: `all`, `BUS`, `BUS:3`, `BUS:3-5` or `3-5`.
    tie_break : str, optional
        Among the hull prices, take those with the `least-payment`, or those `nearest` to `reference`.
    reference : float or dict or DataFrame or Result or path, optional
        As `initial_prices`.
    observed : dict or DataFrame or path, optional
        Real prices to measure each rule against, in money a MWh, by bus. A time index is aligned with the market.

    Returns
    -------
    Result
        With each rule's prices in `pricing`, in money a MWh, and no dispatch.
    """
    return _solve(**locals(), clears=False)


def clear(
    market: Market,
    rules: Sequence[str] = ("chp", "ip"),
    *,
    method: str = "auto",
    tolerance: float = 1e-8,
    gap: float | None = None,
    time_limit: float | None = None,
    alpha: float = 0.2,
    initial_prices: "KnownPrices | Tabular | None" = None,
    ranges: Sequence[str] = (),
    tie_break: str | None = None,
    reference: "KnownPrices | Tabular | None" = None,
    observed: "ByBus | Tabular | None" = None,
    dispatch: "Result | Tabular | None" = None,
    forecast: "Sequence[float] | ByBus | Tabular | None" = None,
    replay: Result | File | None = None,
) -> Result:
    """Find the cheapest dispatch, price it by each rule, and settle it. Ctrl-C returns the best so far.

    Parameters
    ----------
    market : Market
    rules : list of str
        Names from `list_rules`, or `all`.
    method : str
        How the hull prices are found: `auto`, or one of the dual methods.
    tolerance : float
        The dual's relative gap.
    gap : float, optional
        The dispatch's relative gap. Left out: what about a minute of work allows.
    time_limit : float, optional
        Seconds, after which the best so far is kept, and marked as such.
    alpha : float
        The level method's parameter, between 0 and 1.
    initial_prices : float or dict or DataFrame or Result or path, optional
        Where the dual starts, in money a MWh: one price, a series for each bus, or an earlier result.
    ranges : list of str
        Where to find the lowest and highest `chp` and `ip` price: `all`, `BUS`, `BUS:3`, `BUS:3-5` or `3-5`.
    tie_break : str, optional
        Among the hull prices, take those with the `least-payment`, or those `nearest` to `reference`.
    reference : float or dict or DataFrame or Result or path, optional
        As `initial_prices`.
    observed : dict or DataFrame or path, optional
        Real prices to measure each rule against, in money a MWh, by bus. A time index is aligned with the market.
    dispatch : Result or DataFrame or path, optional
        Settle this schedule, in MW, instead of searching for one.
    forecast : list or dict or DataFrame or path, optional
        Load in MW, in all or by bus, for which more units are committed if need be.
    replay : Result or path, optional
        Run that result's search again, and stop where it stopped.

    Returns
    -------
    Result
        With the `dispatch`, and each rule's prices and settlement in `pricing`. Power is in MW, prices are
        in money a MWh, and payments in the case's money.
    """
    return _solve(**locals(), clears=True)


def _solve(market: Market, **given: Any) -> Result:
    request, files = prepare(**given)
    return solve(a_market(market), files.into(request, market))


def prepare(**given: Any) -> tuple[Request, SideFiles]:
    """The keywords of `price` and `clear` as a checked request, and the tables that are still to be read into it."""
    files = SideFiles.take(given)
    given |= {"rules": listed(given["rules"]), "ranges": listed(given.get("ranges") or ())}
    given["observed"] = {
        bus: {t: float(v) for t, v in enumerate(values, 1) if v == v}
        for bus, values in (given.get("observed") or {}).items()
    }
    for name, convert in (("dispatch", given_by), ("replay", dispatch_to_replay)):
        given[name] = None if given.get(name) is None else convert(given[name])
    return Request(**given), files


def solve(market: Market, request: Request) -> Result:
    with running(request.time_limit) as budget:
        result = run(market, request, budget)
    for text in result._cautions():
        log.warning("%s", text)
    for rule, why in result.skipped.items():
        log.info("rule %s was skipped: %s", rule, why)
    return result
