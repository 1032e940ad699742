"""What comes beside a case: a dispatch, a forecast, or prices."""

from collections.abc import Sequence
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from hullprice.errors import InputError, reading
from hullprice.formats.results import read_result
from hullprice.formats.tables.sheets import Sheet, heading, read_csv
from hullprice.formats.text import parse_json
from hullprice.market.record import Record, suggest
from hullprice.result import Result
from hullprice.result.given import GivenDispatch, KnownPrices
from hullprice.result.parts import RATIO_REPORT, RESERVE_REPORT, Acceptance, Dispatch, Schedule

_ON = {"true": 1.0, "yes": 1.0, "on": 1.0, "false": 0.0, "no": 0.0, "off": 0.0}


class _Schedules(Record):
    units: dict[str, Schedule]
    orders: dict[str, Acceptance] = {}


def _opened(path: Path) -> Sheet | dict[str, Any]:
    sheet = read_csv(path, [])
    assert isinstance(sheet.content, str)
    data: dict[str, Any] | None = (
        parse_json(sheet.content) if sheet.content.lstrip().startswith("{") else None
    )
    return sheet if data is None else data


def read_dispatch(path: Path) -> GivenDispatch:
    """An earlier result, or a table of participant, period, output, and optionally on and reserves."""
    with reading(path):
        opened = _opened(path)
        if isinstance(opened, dict):
            return given_by(opened, str(path))
        values: dict[str, dict[str, dict[int, float]]] = {}
        rows = opened.rows("participant", exact=True)
        for row in rows:
            cells = {
                name: name if name.startswith(RESERVE_REPORT) else heading(name)
                for name in row.cells
            }
            period_column = next(
                (name for name, plain in cells.items() if plain == "period"), "period"
            )
            period, mine = row.whole(period_column), values.setdefault(row.text("participant"), {})
            for name, plain in cells.items():
                if plain not in ("participant", "period", "on", "output") and not plain.startswith(
                    RESERVE_REPORT
                ):
                    raise InputError(
                        f"unknown column {name!r}{suggest(plain, ['period', 'on', 'output'])}"
                    )
                if plain not in ("participant", "period"):
                    if period in mine.setdefault(plain, {}):
                        raise InputError(
                            f"{row.place}: this participant and period are given twice"
                        )
                    word = _ON.get(row.text(name).lower()) if plain == "on" else None
                    mine[plain][period] = row.number(name) if word is None else word
        return GivenDispatch(values, str(path))


def dispatch_to_replay(result: Result | str | PathLike[str]) -> Dispatch:
    source = None if isinstance(result, Result) else fspath(result)
    dispatch = (result if isinstance(result, Result) else read_result(Path(result))).dispatch
    if dispatch is None or not dispatch.searches:
        raise InputError(
            "it records no search for a dispatch to replay; `--dispatch` settles a dispatch as it stands",
            source=source,
        )
    return dispatch


def given_by(result: Result | dict[str, Any], source: str = "the dispatch") -> GivenDispatch:
    dispatch = (result.to_dict() if isinstance(result, Result) else result).get("dispatch")
    if not isinstance(dispatch, dict):
        raise InputError(
            "it holds no dispatch: write one with `hullprice clear --json`", source=source
        )
    schedules = _Schedules.parse(
        {k: v for k, v in dispatch.items() if k in _Schedules.model_fields}, "dispatch"
    )
    values = {name: {"output": order.by_period()} for name, order in schedules.orders.items()}
    for name, unit in schedules.units.items():
        series: dict[str, Sequence[float]] = {
            "output": unit.output,
            "on": unit.on or [],
            **unit.details,
        }
        series |= {RESERVE_REPORT + product: held for product, held in unit.reserve.items()}
        series |= {RATIO_REPORT + block: [ratio] for block, ratio in unit.ratios.items()}
        values[name] = {
            key: dict(enumerate(map(float, numbers), 1))
            for key, numbers in series.items()
            if numbers
        }
    return GivenDispatch(values, source)


def read_series(path: Path, value: str, case: str | None = None) -> dict[str, dict[int, float]]:
    """Values by bus and period, from columns period, `value` and maybe bus; or period and one for each bus.

    The bus is "" where none is named. A blank cell is left out. With `case`, only the rows
    that name it in a column `case` are read.
    """
    with reading(path):
        series: dict[str, dict[int, float]] = {}
        for row in read_csv(path, []).rows("period", exact=True):
            plain = {heading(name): name for name in row.cells}
            if case is not None and row.text(plain.pop("case", "case")) not in (
                case,
                Path(case).name,
                Path(case).stem,
            ):
                continue
            if "bus" in plain or value in plain:
                if extra := plain.keys() - {"period", "bus", value}:
                    raise InputError(
                        f"unknown column {min(extra)!r}{suggest(min(extra), ['bus', value])}"
                    )
                found = (
                    {row.text(plain["bus"]) if "bus" in plain else "": plain[value]}
                    if value in plain
                    else {}
                )
            else:
                found = {name: name for name in plain.values() if name != "period"}
            for bus, column in found.items():
                if row.whole("period") in series.setdefault(bus, {}):
                    raise InputError(f"{row.place}: this period is given twice")
                series[bus][row.whole("period")] = row.number(column)
        if not series and case is None:
            raise InputError(f"it holds no {value}")
        return series


def read_whole_series(path: Path, value: str) -> dict[str, list[float]]:
    """As `read_series`, with no period missing."""
    series = read_series(path, value)
    for bus, values in series.items():
        if sorted(values) != list(range(1, len(values) + 1)):
            raise InputError(
                f"{bus or value}: the periods should count from 1 with no gap", source=str(path)
            )
    return {bus: [values[t] for t in sorted(values)] for bus, values in series.items()}


def read_prices(text: str) -> KnownPrices:
    """One price, an earlier result, or a table of prices."""
    try:
        return float(text)
    except ValueError:
        path = Path(text)
    with reading(path):
        return (
            read_result(path)
            if isinstance(_opened(path), dict)
            else read_whole_series(path, "price")
        )
