"""Rows that have times, set against a market's periods."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, tzinfo
from math import ceil, floor

from hullprice.errors import InputError
from hullprice.formats.tables.timing import HOUR, Convention, Span
from hullprice.market.clock import first_moment, later, local
from hullprice.result.alerts import Kind, alert

# Of a period: less than this is the rounding of a time to the second.
_SLIVER = 1e-3


@dataclass(frozen=True)
class Horizon:
    start: str | None
    time_zone: str | None
    minutes: float
    periods: int

    @property
    def step(self) -> timedelta:
        return timedelta(minutes=self.minutes)

    @property
    def first(self) -> datetime | None:
        return first_moment(self.start, self.time_zone) if self.start else None

    def convention(self, known: Convention) -> Convention:
        """What a table does not say of its times is taken from the market."""
        first = self.first
        zone = first.tzinfo if first else first_moment("2000-01-01", self.time_zone).tzinfo
        return known._replace(
            zone=known.zone or zone, near=first and first.date(), length=self.step
        )


@dataclass
class Alignment:
    """Where a table's rows fall in a market's periods.

    `remarks` say what was done to the rows that do not simply fit.
    """

    horizon: Horizon
    origin: datetime
    remarks: dict[str, None] = field(default_factory=dict)
    outside: int = 0

    @classmethod
    def of(
        cls, horizon: Horizon, spans: Iterable[Span], clocks: tzinfo | None = None
    ) -> "Alignment":
        """The alignment of these rows.

        `clocks` are those of the table's own region, on which a start with no time zone is read.
        """
        ordered, first = sorted(set(spans), key=lambda span: _seconds(span.begin)), horizon.first
        if len({span.begin.tzinfo is None for span in ordered}) > 1:
            raise InputError(
                "some of its times have an offset and some have none: give the case a time_zone"
            )
        begin, end = ordered[0].begin, ordered[-1].end
        if first is None:
            hours = (_seconds(end) - _seconds(begin)) / 3600
            if abs(hours * 60 / horizon.minutes - horizon.periods) > _SLIVER:
                raise InputError(
                    f"it covers {hours:g} hours and the case {horizon.periods * horizon.minutes / 60:g}: give the case a start, so that the two can be aligned"
                )
            return cls(horizon, begin)
        if first.tzinfo or not begin.tzinfo:
            return cls(horizon, first)
        nearest = min(ordered, key=lambda span: abs(span.begin.replace(tzinfo=None) - first))
        aligned = cls(horizon, local(first, clocks or nearest.begin.tzinfo))
        if aligned.origin.tzinfo is UTC:
            aligned.remarks["the case has no time_zone, so its start is taken to be in UTC"] = None
        return aligned

    def places(self, span: Span) -> tuple[float, float]:
        """Its ends, in periods from the market's start."""
        begin, end = (
            (_seconds(edge) - _seconds(self.origin)) / (60 * self.horizon.minutes) for edge in span
        )
        return begin, end

    def means(self, rows: Mapping[str, tuple[Span, float]]) -> dict[int, float]:
        """By period from 1, for those that the rows cover whole. `rows` are by their places in the table."""
        totals: dict[int, list[tuple[float, float]]] = {}
        ordered = sorted(
            (*self.places(span), value, place) for place, (span, value) in rows.items()
        )
        for (begin, end, value, place), after in zip(ordered, [*ordered[1:], None], strict=False):
            if after and after[0] - begin < _SLIVER:
                hint = (
                    ""
                    if self.origin.tzinfo
                    else "; if the clocks go back, give the case a time_zone"
                )
                raise InputError(
                    f"{after[3]}: its time is that of {place.split(', ')[-1]} too{hint}"
                )
            # A row far longer than any market's period is more likely one with a gap after it.
            longest = max(1.0, HOUR / self.horizon.step)
            end = min(end, begin + longest, after[0] if after else end)
            periods = range(
                max(0, floor(begin + _SLIVER)), min(self.horizon.periods, ceil(end - _SLIVER))
            )
            self.outside += not periods
            for t in periods:
                totals.setdefault(t + 1, []).append((min(end, t + 1) - max(begin, t), value))
            if len(periods) > 1:
                self.remarks["a row that is longer than a period gives its value to each"] = None
        means = {}
        for period, parts in totals.items():
            covered = sum(share for share, _ in parts)
            if covered < 1 - _SLIVER:
                self.remarks["a period that its rows cover only in part is left out"] = None
            elif len(parts) == 1:
                means[period] = parts[0][1]
            else:
                means[period] = sum(share * value for share, value in parts) / covered
                self.remarks["a period with several rows has their mean"] = None
        return means

    def told(self) -> list[str]:
        if not self.outside:
            return list(self.remarks)
        unused = f"values outside the case's periods were not used ({self.outside:,})"
        return [*self.remarks, alert(Kind.OTHER_PERIODS, unused)]

    def time_of(self, period: int) -> str:
        return later(self.origin, self.horizon.step * (period - 1)).isoformat()


def _seconds(moment: datetime) -> float:
    return local(moment, None if moment.tzinfo else UTC).timestamp()
