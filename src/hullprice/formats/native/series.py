"""A case's tables of series, whose rows are numbered or have times."""

from collections.abc import Sequence
from datetime import timedelta
from itertools import pairwise
from typing import Any

from hullprice.errors import InputError
from hullprice.formats.tables.alignment import Alignment, Horizon
from hullprice.formats.tables.rows import Row
from hullprice.formats.tables.timing import (
    NO_DATE,
    Convention,
    Span,
    TimeColumns,
    period_numbers,
    spans,
)
from hullprice.market import Market


def in_order(
    name: str, rows: Sequence[Row], columns: TimeColumns, settings: dict[str, Any]
) -> list[Row]:
    """A row for each period. Their times fill in whatever the market's `settings` leave out."""
    if not columns.dated:
        numbers = period_numbers(rows, columns.count) if columns.count else []
        if sorted(numbers) != list(range(1, len(rows) + 1)):
            raise InputError(f"{name}: the periods should count from 1 or from 0, each once")
        return [row for _, row in sorted(zip(numbers, rows, strict=True), key=lambda pair: pair[0])]
    timing = {
        key: settings[key] for key in ("start", "time_zone", "period_minutes") if key in settings
    }
    given = Market.parse({"periods": 1, **timing})
    horizon = Horizon(given.start, given.time_zone, given.period_minutes, len(rows))
    try:
        found = spans(rows, columns, [""] * len(rows), horizon.convention(Convention()))
    except InputError as error:
        raise InputError(
            *(p if p.startswith(name) else f"{name}: {p}" for p in error.problems)
        ) from None
    timed: list[tuple[Span, Row]] = []
    for span, row in zip(found, rows, strict=True):
        if span is None:
            raise InputError(f"{row.place}: the clocks skip its time")
        timed.append((span, row))
    first = timed[0][0]
    minutes = _minutes(first) if "period_minutes" not in settings else given.period_minutes
    horizon = Horizon(given.start or first.begin.isoformat(), given.time_zone, minutes, len(rows))
    alignment = Alignment.of(horizon, [span for span, _ in timed])
    placed = sorted(
        ((alignment.places(span)[0], span, row) for span, row in timed), key=lambda one: one[0]
    )
    for (before, _, _), (after, _, row) in pairwise(placed):
        if abs(after - before - 1) > 1e-3:
            hint = "" if given.time_zone else "; if the clocks change, give the market a time_zone"
            raise InputError(
                f"{row.place}: it is {(after - before) * minutes:g} minutes after the row before, but a period is {minutes:g}{hint}"
            )
    begin = placed[0][1].begin
    if given.start and abs(placed[0][0]) > 1e-3:
        raise InputError(
            f"{name}: it begins at {begin.isoformat()}, but the market at {given.start}"
        )
    settings["period_minutes"] = minutes
    if begin.date() != NO_DATE:
        settings.setdefault("start", begin.isoformat())
    return [row for _, _, row in placed]


def _minutes(span: Span) -> float:
    shift = (span.end.utcoffset() or timedelta()) - (span.begin.utcoffset() or timedelta())
    return (
        span.end.replace(tzinfo=None) - span.begin.replace(tzinfo=None) - shift
    ).total_seconds() / 60
