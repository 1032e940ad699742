"""Commands about case files: `check`, `convert`, `init`, `generate`, `examples` and `schema`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from hullprice.cli import options as o
from hullprice.cli.display import say, show, warn
from hullprice.errors import InfeasibleError, InputError, reading

Target = Annotated[
    Path,
    Argument(
        metavar="OUTPUT",
        help="A .json, .toml or .xlsx file, or a new folder for CSV tables.",
        show_default=False,
    ),
]


def check(
    case: o.Case, date: o.Date = None, ignore_unsupported: o.IgnoreUnsupported = False
) -> None:
    """Validate a case and summarise it, listing every problem."""
    from collections import Counter

    from hullprice.dual.feasibility import plain_shortage
    from hullprice.formats.native.document import PARTS
    from hullprice.problem.parties import Problem

    market = o.open_case(case, ignore_unsupported, {"date": date})
    with reading(case):
        problem = Problem(market)
    counts = Counter[str]()
    for who in market.participants:
        counts[who.section or type(who).__name__] += getattr(who, "count", 1)
    counts.update({name: len(getattr(market, name)) for name in PARTS})
    load = problem.layout.load.sum(axis=0)
    capacity = sum(max(stage.mw[-1] for stage in unit.by_period) for unit in problem.units.values())
    say(
        f"periods: {market.periods}, of {market.period_minutes:g} minutes",
        *(f"{name.replace('_', ' ')}: {count:,}" for name, count in counts.items() if count),
        f"fixed load: {load.min():,.10g} to {load.max():,.10g} MW",
        f"thermal capacity: {capacity:,.10g} MW",
    )
    warn(market.warnings)
    if shortage := plain_shortage(problem):
        raise InfeasibleError(f"the market has no solution: in period {shortage[0]} {shortage[1]}")
    say("No problem found.")


def convert(
    case: o.Case,
    output: Target,
    date: o.Date = None,
    periods: o.Periods = None,
    no_reserves: o.NoReserves = False,
    fixed_renewables: o.FixedRenewables = False,
    ignore_unsupported: o.IgnoreUnsupported = False,
) -> None:
    """Write any case in the project's own format, without loss."""
    from hullprice.formats.cases import write_case

    o.check_outputs([case], output if output.suffix else None)
    market = o.open_case(
        case, ignore_unsupported, o.simplifications(date, periods, no_reserves, fixed_renewables)
    )
    write_case(market, output)
    warn(market.warnings)
    say(f"Wrote {output}")


def init(output: Target) -> None:
    """Write a small case to start from."""
    from hullprice.cases.examples import example
    from hullprice.formats.cases import write_case

    if output.is_file():
        raise InputError("already exists", source=str(output))
    write_case(example("template"), output)
    say(f"Wrote {output}. Try: hullprice clear {output}")


def generate(
    kind: Annotated[str, Argument(metavar="KIND", help="units or orders.", show_default=False)],
    output: Target,
    size: Annotated[int, Option(metavar="N", help="Thermal units, or step orders.")] = 1000,
    periods: Annotated[int, Option(metavar="N", help="Periods.")] = 24,
    period_minutes: Annotated[float, Option(metavar="X", help="The length of each.")] = 60,
    buses: Annotated[int, Option(metavar="N", help="Buses, or bidding zones.")] = 1,
    blocks: Annotated[int, Option(metavar="N", help="Block orders.")] = 50,
    seed: Annotated[
        int, Option(metavar="N", min=0, help="The same seed gives the same market.")
    ] = 0,
) -> None:
    """Write a synthetic market of any size."""
    from hullprice.cases.synthetic import synthetic_book, synthetic_units
    from hullprice.formats.cases import write_case

    if kind == "units":
        market = synthetic_units(
            size, periods, buses=buses, period_minutes=period_minutes, seed=seed
        )
    elif kind == "orders":
        market = synthetic_book(
            size, periods, zones=buses, blocks=blocks, period_minutes=period_minutes, seed=seed
        )
    else:
        raise InputError(f"KIND should be units or orders, not {kind!r}")
    write_case(market, output)
    say(f"Wrote {output}")


def examples() -> None:
    """List the built-in cases."""
    from hullprice.cases.examples import descriptions
    from hullprice.result.tables import Table

    show(
        Table(
            ["case", "what it shows"],
            [[f"example:{name}", text] for name, text in descriptions().items()],
        )
    )


def schema() -> None:
    """Print the JSON Schema of the case format."""
    import json

    from hullprice.formats.native.document import json_schema

    print(json.dumps(json_schema(), indent=1))
