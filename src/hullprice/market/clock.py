"""When a market's periods begin. Periods are of equal length, so a change of the clocks only relabels them."""

import math
from datetime import UTC, date, datetime, timedelta, tzinfo
from typing import Annotated, Any, TypeAlias
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator
from pydantic_core import PydanticCustomError


def _iso(value: Any) -> str:
    try:
        text = value.isoformat() if isinstance(value, date) else value.strip()
        moment = datetime.fromisoformat(text)
    except (AttributeError, ValueError):
        raise PydanticCustomError(
            "time", "should be an ISO time, such as 2025-06-21T00:00"
        ) from None
    if not 1 < moment.year < 9000:
        raise PydanticCustomError("time", "should be in the years 2 to 8999")
    return moment.isoformat()


def _iana(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise PydanticCustomError(
            "zone", "should be an IANA time zone, such as Europe/Madrid"
        ) from None
    return name


IsoTime: TypeAlias = Annotated[str, BeforeValidator(_iso)]
ZoneName: TypeAlias = Annotated[str, AfterValidator(_iana)]


def local(moment: datetime, zone: tzinfo | None) -> datetime:
    """The moment on this zone's clocks. One with no offset is taken to be on them already."""
    if zone is None:
        return moment
    return moment.astimezone(zone) if moment.tzinfo else moment.replace(tzinfo=zone)


def is_skipped(moment: datetime) -> bool:
    """Whether the clocks jump over it."""
    return later(moment, timedelta()).replace(tzinfo=None) != moment.replace(tzinfo=None)


def later(moment: datetime, elapsed: timedelta) -> datetime:
    """Python adds to the time on the clock; this adds to the time that has passed."""
    if moment.tzinfo is None:
        return moment + elapsed
    return (moment.astimezone(UTC) + elapsed).astimezone(moment.tzinfo)


def first_moment(start: str, time_zone: str | None) -> datetime:
    return local(datetime.fromisoformat(start), ZoneInfo(time_zone) if time_zone else None)


def period_starts(
    start: str | None, time_zone: str | None, minutes: float, periods: int
) -> list[datetime]:
    """Empty if there is no start."""
    if start is None:
        return []
    first = first_moment(start, time_zone)
    return [later(first, timedelta(minutes=minutes * t)) for t in range(periods)]


def day_numbers(
    start: str | None, time_zone: str | None, minutes: float, periods: range, hours_before: float
) -> list[int]:
    """The day on which each period begins: its date's ordinal, or with no start the days since the run began.

    Periods count from 0, and may lie before it. The run began so many hours before period 0.
    """
    if start is None:
        return [math.floor((hours_before + t * minutes / 60) / 24 + 1e-9) for t in periods]
    first = first_moment(start, time_zone)
    return [later(first, timedelta(minutes=minutes * t)).toordinal() for t in periods]
