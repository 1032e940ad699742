"""`race`, `sweep` and `batch`."""

import sys
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from hullprice.cli import options as o
from hullprice.cli.display import say, show, warn
from hullprice.errors import InputError, NoResultError, reading

_MOST_ROWS = 60


def race(
    case: o.Case,
    method: Annotated[
        list[str] | None, Option(metavar="NAME", help="A method to run. Left out: all.")
    ] = None,
    tolerance: o.Tolerance = 1e-8,
    time_limit: o.EachLimit = 60.0,
    alpha: o.Alpha = 0.2,
    initial_prices: o.InitialPrices = None,
    csv: o.Csv = None,
    date: o.Date = None,
    periods: o.Periods = None,
    no_reserves: o.NoReserves = False,
    fixed_renewables: o.FixedRenewables = False,
    ignore_unsupported: o.IgnoreUnsupported = False,
) -> None:
    """Run the dual methods on one case, and compare them."""
    from hullprice.cases.beside import SideFiles
    from hullprice.clearing.request import Request
    from hullprice.cli.delivery import delivering
    from hullprice.cli.progress import watched
    from hullprice.dual.methods import METHODS
    from hullprice.formats.output import csv_text, write_file
    from hullprice.runtime import Budget
    from hullprice.study import race as study

    o.check_outputs([case, initial_prices], csv)
    start: dict[str, Any] = {"initial_prices": initial_prices}
    files = SideFiles.take(start)
    requests = [
        Request(
            clears=False,
            rules=["chp"],
            method=name,
            tolerance=tolerance,
            alpha=alpha,
            time_limit=time_limit,
            **start,
        )
        for name in o.listed(method, list(METHODS))
    ]
    market = o.open_case(
        case, ignore_unsupported, o.simplifications(date, periods, no_reserves, fixed_renewables)
    )
    with reading(case), watched(Budget()) as budget:
        table = study.race(market, [files.into(one, market) for one in requests], budget)
    with delivering((csv, lambda path: write_file(path, csv_text(table)))):
        show(table)
        warn(market.warnings)


def sweep(
    case: o.Case,
    load: Annotated[
        str,
        Option(
            metavar="FROM:TO:STEP",
            help="The loads, in MW. With several periods, the peak.",
            show_default=False,
        ),
    ],
    rule: o.Rules = None,
    csv: o.Csv = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw it, as one HTML page.")] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write sweep.csv and sweep.html here.")
    ] = None,
    gap: o.Gap = None,
    time_limit: o.EachLimit = None,
    date: o.Date = None,
    periods: o.Periods = None,
    no_reserves: o.NoReserves = False,
    fixed_renewables: o.FixedRenewables = False,
    ignore_unsupported: o.IgnoreUnsupported = False,
) -> None:
    """Cost, price and uplift against load, for each rule."""
    from hullprice.clearing.request import Request
    from hullprice.cli.delivery import delivering
    from hullprice.cli.progress import watched
    from hullprice.formats.output import csv_text, write_file
    from hullprice.report.page import sweep_page
    from hullprice.runtime import Budget
    from hullprice.study import sweep as study

    if out:
        csv, plot = csv or out / "sweep.csv", plot or out / "sweep.html"
    if plot and plot.suffix.lower() not in (".html", ".htm"):
        raise InputError("the plot is an HTML page: name it .html", source=str(plot))
    o.check_outputs([case], csv, plot)
    peaks, request = (
        study.loads(load),
        Request(clears=True, rules=o.listed(rule, ["chp", "ip"]), gap=gap, time_limit=time_limit),
    )
    market = o.open_case(
        case, ignore_unsupported, o.simplifications(date, periods, no_reserves, fixed_renewables)
    )
    with reading(case), watched(Budget()) as budget:
        table = study.sweep(market, peaks, request, budget)
    with delivering(
        (csv, lambda path: write_file(path, csv_text(table))),
        (plot, lambda path: write_file(path, sweep_page(case, table))),
    ):
        show(table.only(table.columns[:-1]), most=_MOST_ROWS)
        warn(market.warnings)
        warn(["interrupted: the higher loads were not run"] if budget.spent() else [])


def batch(
    cases: Annotated[
        list[str],
        Argument(
            metavar="CASE...",
            help="Cases, or patterns such as 'days/*.json' and 'pglib:*'.",
            show_default=False,
        ),
    ],
    out: Annotated[
        Path,
        Option(
            metavar="DIR",
            help="The folder for the tables and each result. Run again to resume.",
            show_default=False,
        ),
    ],
    rule: o.Rules = None,
    clear: Annotated[
        bool,
        Option("--clear", help="Dispatch and settle too. Rules that need a dispatch imply it."),
    ] = False,
    workers: Annotated[
        int | None, Option(metavar="N", min=1, help="Local processes. Left out: one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster instead.")
    ] = None,
    rolling: Annotated[
        bool,
        Option(
            "--rolling", help="The cases are consecutive days: each starts where the last ended."
        ),
    ] = False,
    day: Annotated[
        int | None,
        Option(metavar="N", min=1, help="With --rolling, cut each case into days of N periods."),
    ] = None,
    look_ahead: Annotated[
        int,
        Option(metavar="N", min=0, help="With --rolling, dispatch N more periods than are kept."),
    ] = 0,
    observed: Annotated[
        Path | None,
        Option(metavar="FILE", help="A table of real prices, with times or a column `case`."),
    ] = None,
    method: o.Method = "auto",
    tolerance: o.Tolerance = 1e-8,
    gap: o.Gap = None,
    time_limit: o.EachLimit = None,
    date: Annotated[
        list[str] | None,
        Option(
            metavar="FIRST:LAST",
            help="These days of each case, as in 2020-07-05:2020-07-11; or one day.",
        ),
    ] = None,
    periods: o.Periods = None,
    no_reserves: o.NoReserves = False,
    fixed_renewables: o.FixedRenewables = False,
    ignore_unsupported: o.IgnoreUnsupported = False,
) -> None:
    """Run many cases into one table and a summary by rule."""
    from hullprice.cases.days import parse_days
    from hullprice.cases.sources import expand
    from hullprice.clearing.request import ALL, Request
    from hullprice.cli.progress import watched
    from hullprice.pricing.rules import RULES
    from hullprice.runtime import Budget, thread_count
    from hullprice.study import workers as pools
    from hullprice.study.batch import Ledger, run_batch
    from hullprice.study.cluster import SchedulerLost, on_cluster
    from hullprice.study.jobs import label
    from hullprice.study.rolling import days, run_rolling

    if (day or look_ahead) and not rolling:
        raise InputError("--day and --look-ahead go with --rolling")
    if rolling and (scheduler or workers):
        raise InputError(
            "--rolling runs one day after another, so it takes no --scheduler or --workers"
        )
    names = expand(cases)
    o.check_outputs([*names, observed], out / "results.csv", out / "summary.csv", folder=out)
    rules = o.listed(rule, ["chp", "ip"] if clear or rolling else ["chp"])
    clears = (
        clear
        or rolling
        or any(name == ALL or (name in RULES and RULES[name].needs_dispatch) for name in rules)
    )
    dates = list(dict.fromkeys(str(one) for text in o.listed(date, []) for one in parse_days(text)))
    requests = [
        Request(
            clears=clears,
            rules=rules,
            method=method,
            tolerance=tolerance,
            gap=gap,
            time_limit=time_limit,
            name=name,
            options=o.simplifications(one, periods, no_reserves, fixed_renewables),
        )
        for name in names
        for one in dates or [None]  # type: ignore[list-item]
    ]
    names = list(map(label, requests))
    sequence = (
        list(days(requests, ignore_unsupported, day, look_ahead, observed)) if rolling else []
    )
    with watched(Budget()) as budget:
        ledger = Ledger(out, [one.request.name for one in sequence] or names, budget)
        count = min(workers or thread_count(), len(names))
        runner = partial(pools.locally, workers=count, budget=budget)
        if scheduler:
            runner = partial(on_cluster, address=scheduler, budget=budget)
        lost = None
        try:
            if rolling:
                run_rolling(sequence, ledger, budget)
            else:
                run_batch(requests, ignore_unsupported, ledger, runner, observed)
        except SchedulerLost as error:
            lost = error
        finally:
            # Whatever ends the batch, the cases done so far get their table.
            if ledger.finished or sys.exception() is None:
                results, summary = ledger.close()
    say(
        f"{ledger.finished - ledger.failed} of {len(sequence or names)} cases done ({ledger.reused} from an earlier run). The table is {out / 'results.csv'}"
    )
    show(summary, "By rule")
    problems = results.only(["case", "rule", "status", "note"]).rows
    warn(
        f"{case}: {status.replace('_', ' ')}{f': {note}' if note else ''}"
        for case, name, status, note in problems
        if name is None and status != "not_run"
    )
    if ledger.finished < len(sequence or names):
        warn(["some cases were not run: the same command resumes"])
    if lost:
        raise lost
    if ledger.finished == ledger.failed:
        raise NoResultError("no case gave a result")
