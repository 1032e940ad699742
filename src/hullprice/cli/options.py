"""The arguments and options that several commands share."""

import gc
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from hullprice.errors import InputError, reading

if TYPE_CHECKING:
    from hullprice.market import Market

Case = Annotated[
    str,
    Argument(
        metavar="CASE",
        help="A file or folder, example:NAME, or pglib:FAMILY/NAME.",
        show_default=False,
    ),
]
Rules = Annotated[
    list[str] | None,
    Option(
        "--rule",
        metavar="RULE",
        help="A pricing rule, or all. Repeat it for several; `hullprice rules` lists them.",
    ),
]
Method = Annotated[
    str, Option(metavar="NAME", help="How chp is solved; `hullprice rules` lists the methods.")
]
Tolerance = Annotated[float, Option(metavar="X", help="The dual's relative gap.")]
Alpha = Annotated[float, Option(metavar="X", help="The level method's parameter.")]
Gap = Annotated[
    float | None,
    Option(metavar="X", help="The dispatch's relative gap. Left out: what about a minute allows."),
]
TimeLimit = Annotated[
    float | None, Option(metavar="SECONDS", help="Stop, and keep the best result so far.")
]
EachLimit = Annotated[
    float | None, Option("--time-limit", metavar="SECONDS", help="The time limit of each run.")
]
Date = Annotated[
    str | None, Option(metavar="YYYY-MM-DD", help="One day of a case that holds many.")
]
Periods = Annotated[int | None, Option(metavar="N", help="Use only the first N periods.")]
NoReserves = Annotated[bool, Option("--no-reserves", help="Leave out the reserve requirements.")]
FixedRenewables = Annotated[
    bool, Option("--fixed-renewables", help="Hold renewables at their maximum.")
]
IgnoreUnsupported = Annotated[
    bool,
    Option("--ignore-unsupported", help="Go on, with a warning, without what cannot be modelled."),
]
InitialPrices = Annotated[
    str | None,
    Option(metavar="PRICES", help="Start from one price, an earlier result or a CSV table."),
]
Ranges = Annotated[
    list[str] | None,
    Option(
        metavar="WHERE",
        help="Find the lowest and highest chp and ip price at all, BUS, BUS:3, BUS:3-5 or 3-5.",
    ),
]
TieBreak = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="Choose among the hull prices: least-payment, or nearest to --reference.",
    ),
]
Reference = Annotated[
    str | None, Option(metavar="PRICES", help="One price, an earlier result or a CSV table.")
]
Observed = Annotated[
    Path | None,
    Option(metavar="FILE", help="A table of real prices to measure each rule against."),
]
Details = Annotated[
    bool,
    Option(
        "--details", help="Print every price, the binding limits, the participants and all notes."
    ),
]
Json = Annotated[
    Path | None,
    Option("--json", metavar="FILE", help="Write the whole result here; - is standard output."),
]
Out = Annotated[Path | None, Option(metavar="DIR", help="Write CSV tables into this folder.")]
Xlsx = Annotated[Path | None, Option(metavar="FILE", help="Write the tables as one workbook.")]
Report = Annotated[Path | None, Option(metavar="FILE", help="Write a report, as one HTML page.")]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Draw it, as one HTML page.")]
Csv = Annotated[Path | None, Option("--csv", metavar="FILE", help="Write the table here.")]


def simplifications(
    date: str | None, periods: int | None, no_reserves: bool, fixed_renewables: bool
) -> dict[str, Any]:
    from hullprice.cases import sources

    return sources.simplifications(date, periods, not no_reserves, fixed_renewables)


def open_case(case: str, ignore_unsupported: bool, options: dict[Any, Any]) -> "Market":
    from hullprice.cases.sources import load, simplified

    # A case is many objects that all stay alive, and a large one would be searched for garbage many times.
    gc.disable()
    try:
        with reading(case):
            return simplified(load(case, ignore_unsupported, options.get("date")), options)
    finally:
        gc.freeze()
        gc.enable()


def listed(values: list[str] | None, default: list[str]) -> list[str]:
    """A repeated option, any of which may also be a list with commas."""
    return [name.strip() for value in values or default for name in value.split(",")]


def check_outputs(
    inputs: list[str | Path | None], *files: Path | None, folder: Path | None = None
) -> None:
    """Refuse, before the work, to write where it cannot be done or would destroy an input."""
    from hullprice.formats.output import check_writable

    taken = {Path(source).resolve() for source in inputs if source}
    for path in (folder, *files):
        if path is not None and str(path) != "-":
            if path.resolve() in taken:
                raise InputError(
                    "is an input or another output, and would be overwritten", source=str(path)
                )
            check_writable(path, folder=path is folder)
            taken.add(path.resolve())
