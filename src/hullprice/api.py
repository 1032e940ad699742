"""The library's calls. docs/library.md shows them in use."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hullprice.audit.findings import Findings
from hullprice.audit.verify import audit
from hullprice.blas import one_blas_thread
from hullprice.cases.beside import SideFiles
from hullprice.cases.days import Day, one_day, parse_day
from hullprice.cases.sources import load
from hullprice.clearing.request import Request
from hullprice.clearing.run import run
from hullprice.errors import InputError
from hullprice.formats import results
from hullprice.formats.beside.dispatch import dispatch_to_replay, given_by
from hullprice.formats.cases import write_case
from hullprice.formats.foreign import pypsa
from hullprice.formats.foreign.translation import Translation
from hullprice.formats.output import write_file
from hullprice.market import Market
from hullprice.report.page import report_page
from hullprice.result import Result
from hullprice.result.given import KnownPrices
from hullprice.runtime import Budget, catch_interrupt

File = str | os.PathLike[str]


def read(
    source: File | Any, *, ignore_unsupported: bool = False, date: Day | None = None
) -> Market:
    """A case from a file or folder, `example:NAME`, `pglib:FAMILY/NAME`, or a PyPSA network."""
    if isinstance(source, str | os.PathLike):
        return load(os.fspath(source), ignore_unsupported, date)
    if not hasattr(source, "snapshot_weightings"):
        raise InputError(f"a case is a path or a PyPSA network, not a {type(source).__name__}")
    into = Translation(ignore_unsupported)
    market = into.with_warnings(pypsa.read(source, into))
    return one_day(market, None if date is None else parse_day(date))


def write(market: Market, path: File) -> None:
    """Save a case as .json, .toml, .xlsx or, with no suffix, a new folder of CSV tables."""
    write_case(market, Path(path))


def price(
    market: Market,
    rules: Sequence[str] = ("chp",),
    *,
    method: str = "auto",
    tolerance: float = 1e-8,
    time_limit: float | None = None,
    alpha: float = 0.2,
    initial_prices: KnownPrices | File | None = None,
    ranges: Sequence[str] = (),
    tie_break: str | None = None,
    reference: KnownPrices | File | None = None,
    observed: Mapping[str, Sequence[float]] | File | None = None,
) -> Result:
    """Prices alone, by rules that need no dispatch. The arguments are the command's options."""
    return _run(**locals(), clears=False)


def clear(
    market: Market,
    rules: Sequence[str] = ("chp", "ip"),
    *,
    method: str = "auto",
    tolerance: float = 1e-8,
    gap: float | None = None,
    time_limit: float | None = None,
    alpha: float = 0.2,
    initial_prices: KnownPrices | File | None = None,
    ranges: Sequence[str] = (),
    tie_break: str | None = None,
    reference: KnownPrices | File | None = None,
    observed: Mapping[str, Sequence[float]] | File | None = None,
    dispatch: Result | File | None = None,
    forecast: Sequence[float] | Mapping[str, Sequence[float]] | File | None = None,
    replay: Result | File | None = None,
) -> Result:
    """Dispatch, price and settle. The arguments are the command's options."""
    return _run(**locals(), clears=True)


def verify(market: Market, result: Result) -> Findings:
    """Audit a result against its case. Returns a list of what differs: nothing, if it is right.

    The list's attribute `unchecked` names the claims that could not be checked.
    """
    return audit(market, result, Budget())


def read_result(path: File) -> Result:
    """A result that was saved as JSON."""
    return results.read_result(Path(path))


def write_result(result: Result, path: File) -> None:
    """Save as .json (which loads again), .xlsx, an .html report or, with no suffix, CSV tables."""
    path = Path(path)
    match path.suffix.lower():
        case ".json":
            write_file(path, results.json_text(result))
        case ".xlsx":
            results.write_workbook(result, path)
        case ".html":
            write_file(path, report_page(result))
        case "":
            results.write_tables(result, path)
        case _:
            raise InputError(
                "a result is written as .json, .xlsx, .html or a folder", source=str(path)
            )


def _listed(names: Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _by_period(series: Mapping[str, Sequence[float]] | None) -> dict[str, dict[int, float]]:
    return {
        bus: {t: float(v) for t, v in enumerate(values, 1) if v == v}
        for bus, values in (series or {}).items()
    }


def _run(market: Market, **given: Any) -> Result:
    if not isinstance(market, Market):
        raise InputError(
            f"expected a Market, not a {type(market).__name__}: use hullprice.read first"
        )
    files = SideFiles.take(given)
    given |= {"rules": _listed(given["rules"]), "ranges": _listed(given["ranges"])}
    given["observed"] = _by_period(given.get("observed"))
    for name, convert in (("dispatch", given_by), ("replay", dispatch_to_replay)):
        given[name] = None if given.get(name) is None else convert(given[name])
    request = files.into(Request(**given), market)
    budget = Budget.of(request.time_limit)
    with catch_interrupt(budget), one_blas_thread():
        return run(market, request, budget)
