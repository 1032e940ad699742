"""`explain`, `verify`, `report` and `rules`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from hullprice.cli import options as o
from hullprice.cli.display import say, show, warn
from hullprice.errors import InputError, reading

_MOST_FAULTS = 50

ResultFile = Annotated[
    Path, Argument(metavar="RESULT", help="A file written by --json.", show_default=False)
]


def explain(
    case: o.Case,
    period: Annotated[
        int | None, Option(metavar="T", help="The period of the price, from 1.")
    ] = None,
    bus: Annotated[str | None, Option(metavar="NAME", help="The bus of the price.")] = None,
    participant: Annotated[
        str | None, Option(metavar="NAME", help="Explain this participant's uplift instead.")
    ] = None,
    rule: Annotated[
        str, Option(metavar="NAME", help="The rule for a participant's uplift.")
    ] = "chp",
    result: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="Take the participant's uplift from this result, not a new run."
        ),
    ] = None,
    time_limit: o.TimeLimit = None,
    date: o.Date = None,
    periods: o.Periods = None,
    no_reserves: o.NoReserves = False,
    fixed_renewables: o.FixedRenewables = False,
    ignore_unsupported: o.IgnoreUnsupported = False,
) -> None:
    """Say who sets a hull price, or where a participant's uplift comes from."""
    from hullprice.clearing.request import Request
    from hullprice.clearing.run import run
    from hullprice.cli.progress import watched
    from hullprice.explain.price import explain_price
    from hullprice.explain.uplift import account_of, explain_uplift
    from hullprice.formats.results import read_result
    from hullprice.runtime import Budget

    if participant is None and (rule != "chp" or result):
        raise InputError("--rule and --result go with --participant")
    if participant is not None and (period or bus):
        raise InputError("ask about a price (--period, --bus) or a participant, not both")
    request = Request(clears=True, rules=[rule], time_limit=time_limit)
    known = read_result(result) if result else None
    options = o.simplifications(date, periods, no_reserves, fixed_renewables)
    market = o.open_case(case, ignore_unsupported, options | (known.case.options if known else {}))
    with reading(case), watched(Budget.of(time_limit)) as budget:
        if participant is not None:
            account_of(market, participant)
            known = known or run(market, request, budget)
            explanation = explain_uplift(market, known, rule, participant)
        elif period is None and market.periods > 1:
            raise InputError("choose a price with --period, or a participant with --participant")
        else:
            explanation = explain_price(market, 1 if period is None else period, bus, budget)
    say(*explanation.paragraphs)
    show(explanation.table)
    warn(known.alerts() if known else market.warnings)


def verify(
    case: o.Case, result: ResultFile, ignore_unsupported: o.IgnoreUnsupported = False
) -> None:
    """Audit a result against its case. Exits 1 if anything differs."""
    from hullprice.audit.verify import audit
    from hullprice.cli.progress import watched
    from hullprice.formats.results import read_result
    from hullprice.runtime import Budget

    known = read_result(result)
    market = o.open_case(case, ignore_unsupported, known.case.options)
    with reading(result), watched(Budget()) as budget:
        faults = audit(market, known, budget)
    unchecked = [f"Not checked: {claim}." for claim in faults.unchecked]
    if faults:
        say(
            f"{result} differs from {case} in {len(faults)} place{'s' * (len(faults) > 1)}:",
            *(f"  - {fault}" for fault in faults[:_MOST_FAULTS]),
            *[f"  and {len(faults) - _MOST_FAULTS} more"] * (len(faults) > _MOST_FAULTS),
            *unchecked,
        )
        raise Exit(1)
    checked = (
        "the dispatch is feasible, and every cost, best profit and payment holds"
        if known.dispatch
        else "each dual value holds"
    )
    say(f"{result} agrees with {case}: {checked} ({', '.join(known.pricing)}).")
    if (hull := known.pricing.get("chp")) and hull.certificate and hull.upper_bound is not None:
        gap = hull.upper_bound - hull.dual_value
        gap *= gap > 1e-13 * abs(hull.upper_bound)
        say(f"The certificate holds: no prices have a dual value more than {gap:,.6g} above chp's.")
    say(*unchecked)


def report(
    result: ResultFile,
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE", help="The page to write.")
    ] = Path("report.html"),
) -> None:
    """Show a result as one HTML page that works offline."""
    from hullprice.formats.output import write_file
    from hullprice.formats.results import read_result
    from hullprice.report.page import report_page

    o.check_outputs([result], output)
    write_file(output, report_page(read_result(result)))
    say(f"Wrote {output}")


def rules() -> None:
    """List the pricing rules and the dual methods."""
    from hullprice.dual.methods import AUTO, METHODS
    from hullprice.pricing.rules import RULES
    from hullprice.result.tables import Table

    rows = [
        [rule.name, "clear" if rule.needs_dispatch else "price, clear", rule.guarantee]
        for rule in RULES.values()
    ]
    show(Table(["rule", "commands", "guarantee"], rows))
    say("", f"Methods for chp: {AUTO}, {', '.join(METHODS)}.")
