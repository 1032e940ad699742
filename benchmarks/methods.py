"""The dual methods, from the start and to the tolerance of Stevens and Papavasiliou (2022)."""

from statistics import mean

import hullprice as hp
from benchmarks.measure import family, header, public, row
from benchmarks.rts_network import rts_network
from hullprice.dual.methods import METHODS
from hullprice.result.parts import Pricing

_BUNDLES = ("boxstep", "proximal", "level", "dantzig-wolfe")
_PAPER_START = {"initial_prices": 20.0, "tolerance": 1e-4}


def _solve(market: hp.Market, method: str, seconds: float, **options: float) -> Pricing:
    return hp.price(market, method=method, time_limit=seconds, **options).pricing["chp"]


def _cell(part: Pricing) -> str:
    mark = "" if part.status == "optimal" else f" ({part.status.replace('_', ' ')})"
    return f"{part.iterations} in {part.seconds:.2f} s{mark}"


def _ferc(case: str) -> hp.Market:
    return hp.read(case).simplified(24, reserves=False, fixed_renewables=True)


def race() -> None:
    """iterations and time of each method"""
    header("24 FERC cases, from 20 to 1e-4", "optimal", "mean iterations", "mean seconds")
    markets = [_ferc(case) for case in family("ferc")]
    for method in _BUNDLES:
        parts = [_solve(market, method, 60, **_PAPER_START) for market in markets]
        closed = sum(part.status == "optimal" for part in parts)
        row(
            [
                method,
                closed,
                *(float(mean(vars(p)[k] for p in parts)) for k in ("iterations", "seconds")),
            ]
        )

    header("to 1e-8", "FERC 2015-07-01_hw", "shortfall", "network, 24 periods", "shortfall")
    markets = [_ferc("pglib:ferc/2015-07-01_hw"), rts_network(public("rts-gmlc"), "2020-01-27")]
    hulls = [hp.price(market).pricing["chp"].upper_bound or 0.0 for market in markets]
    for method in METHODS:
        cells = [method]
        for market, hull in zip(markets, hulls, strict=True):
            part = _solve(market, method, 60 if method in _BUNDLES else 10)
            cells += [_cell(part), f"{max(0.0, 1 - part.dual_value / hull):.0e}"]
        row(cells)


def horizons() -> None:
    """iterations from 20 to 1e-4 on the 73-bus network, as the horizon grows"""
    header("periods", *_BUNDLES)
    market = rts_network(public("rts-gmlc"), "2020-07-06", 96)
    for periods in (12, 24, 48, 96):
        some = market.simplified(periods)
        row([periods, *(_cell(_solve(some, method, 240, **_PAPER_START)) for method in _BUNDLES)])
