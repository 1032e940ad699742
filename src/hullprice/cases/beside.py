"""The files that come with a case, read against it and put into a request."""

import os
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from hullprice.clearing.request import Request
from hullprice.errors import InputError, reading
from hullprice.formats.beside.dispatch import read_dispatch
from hullprice.formats.beside.files import opened
from hullprice.formats.beside.series import read_series
from hullprice.formats.results import read_result
from hullprice.market import Market

File = str | os.PathLike[str]
# Prices that may be of any day.
_GUESSES = ("reference", "initial_prices")


@dataclass(frozen=True)
class SideFiles:
    """By the request's field that each fills."""

    observed: File | None = None
    forecast: File | None = None
    dispatch: File | None = None
    reference: File | None = None
    initial_prices: File | None = None

    @classmethod
    def take(cls, options: dict[str, Any]) -> "SideFiles":
        """Take the paths out of a request's options. Text that is a number is one price, and stays."""
        paths = {}
        for name in (field.name for field in fields(cls)):
            value = options.get(name)
            if name in _GUESSES and isinstance(value, str):
                with suppress(ValueError):
                    value = options[name] = float(value)
            if isinstance(value, str | os.PathLike):
                paths[name] = options.pop(name)
        # The request is checked before the files are read, and must know that there is a reference.
        options |= {"reference": 0.0} if "reference" in paths else {}
        return cls(**paths)

    def into(self, request: Request, market: Market, case: str | None = None) -> Request:
        """`market` is the whole case, before any `--periods`. With `case`, tables may hold other cases too."""
        changes: dict[str, Any] = {}
        warnings = list(request.warnings)
        for field in fields(self):
            if (file := getattr(self, field.name)) is not None:
                with reading(file):
                    changes[field.name], remarks = _read(
                        field.name, Path(file), market, request, case
                    )
                warnings += [f"{Path(file).name}: {remark}" for remark in remarks]
        return replace(request, **changes, warnings=tuple(warnings))


def _read(
    field: str, path: Path, market: Market, request: Request, case: str | None
) -> tuple[Any, list[str]]:
    if field == "dispatch":
        return read_dispatch(path, market), []
    value, guess = (
        "load" if field == "forecast" else "price",
        field in _GUESSES,
    )
    sheet = opened(path, "forecast" if field == "forecast" else "prices")
    if isinstance(sheet, dict):
        if not guess:
            raise InputError(f"it should be a table of the {value}, not JSON")
        return read_result(path), []
    series, remarks = read_series(sheet, value, market, case, any_day=guess)
    last = max((max(values, default=0) for values in series.values()), default=0)
    # It may be of another resolution. Only where a longer one is to be expected does it pass, with a warning.
    if last > market.periods and not (case or guess or "periods" in request.options):
        raise InputError(
            f"it runs to period {last}, and the case has {market.periods}: give it for the case's own periods, or with times"
        )
    if guess and last > market.periods:
        remarks = [
            *remarks,
            f"it runs to period {last}, and only the case's {market.periods} are used",
        ]
    if field == "observed":
        return series, remarks
    wanted = range(1, request.options.get("periods", market.periods) + 1)
    for bus, values in series.items():
        if missing := [t for t in wanted if t not in values]:
            raise InputError(f"{bus or value}: there is no {value} for period {missing[0]}")
    return {bus: [values[t] for t in wanted] for bus, values in series.items()}, remarks
