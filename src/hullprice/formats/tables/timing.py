"""Which period, or which span of time, each row of a table is for."""

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from itertools import pairwise
from statistics import mode
from typing import NamedTuple

from hullprice.errors import InputError
from hullprice.formats.tables.rows import Row
from hullprice.formats.tables.sheets import Sheet, bare_heading
from hullprice.formats.tables.stamps import Stamp, is_day_first, named_zone, parse_stamp, zone_of
from hullprice.market.clock import is_skipped, later, local

HOUR = timedelta(hours=1)
_RUN = timedelta(minutes=5)
# For times of day in a table that has no date.
NO_DATE = date(1900, 1, 1)
_ZONE = r"(?:utc|gmt|cet|ept|cpt|ppt|est|eastern|local)?"
_TIMES = r"(?:time|timestamp|scedtimestamp|datetime|datehour|snapshot|interval|mtu)"
# Against headings without their underscores.
_STAMPS = re.compile(
    rf"{_ZONE}(?:{_TIMES}|(?:{_TIMES}|hour|period|delivery|rtd)?(?P<edge>start|begin|beginning|end|ending)(?:time|timestamp)?){_ZONE}"
)
_DATES = re.compile(r"(?:delivery|operating|opr|trading|market|settlement)?(?:date|day|dt)")
_ZONES = re.compile(r"tz|.*timezone")
_HOURS = re.compile(r"(?:delivery|opr)?(?:hour|hr)(?P<edge>ending|beginning)?|(?P<he>he)")


class Span(NamedTuple):
    begin: datetime
    end: datetime

    def on_passage(self, second: bool) -> "Span":
        """If it begins in an hour that the clocks repeat, the first or the second time through."""
        begin = self.begin.replace(fold=second)
        if begin.utcoffset() == self.begin.utcoffset():
            return self
        return Span(begin, later(begin, self.end.astimezone(UTC) - self.begin.astimezone(UTC)))


class Convention(NamedTuple):
    """What is known of a table's times beforehand."""

    # The clocks of stamps that name none.
    zone: tzinfo | None = None
    day_first: bool | None = None
    # Whether the stamps of rows shorter than an hour are their ends, though no header says so.
    short_rows_end: bool = False
    # Whether rows are runs of a program, stamped some seconds after the five minutes that they are for.
    runs_late: bool = False
    # A day that the table is likely to hold, and the length of a row that stands alone.
    near: date | None = None
    length: timedelta = HOUR


def _word(column: str) -> str:
    return bare_heading(column).replace("_", "")


def time_key(sheet: Sheet) -> str:
    """The column by which to find the header of a table of series."""
    headings = sheet.headings()
    named = (h for kind in (_STAMPS, _HOURS, _DATES) for h in headings if kind.fullmatch(_word(h)))
    return "period" if "period" in headings else next(named, "period")


@dataclass(frozen=True)
class TimeColumns:
    """The columns of a table that say when each row is.

    `count` numbers the periods, or with a `date` those of each day. `names` are all the columns about time.
    """

    names: frozenset[str]
    count: str | None = None
    stamp: str | None = None
    end: str | None = None
    date: str | None = None
    # Numbers the quarters of an hour.
    quarter: str | None = None
    # Gives each row's time zone.
    zone: str | None = None

    @property
    def dated(self) -> bool:
        return bool(self.stamp or self.date)

    @classmethod
    def of(cls, rows: Sequence[Row]) -> "TimeColumns":
        """Beside a column `period`, one of numbers is data, whatever its name."""
        if not rows:
            return cls(frozenset())
        stamps: dict[str, Stamp] = {}
        for name in rows[0].columns:
            word = _word(name)
            if word == "period" or any(kind.fullmatch(word) for kind in (_STAMPS, _DATES, _HOURS)):
                first = next((row.cells[name] for row in rows if name in row.cells), None)
                if found := parse_stamp(first):
                    stamps[name] = found[0]
        others = {_word(name): name for name in rows[0].columns if name not in stamps}
        hours = (
            []
            if "period" in others
            else [name for word, name in others.items() if _HOURS.fullmatch(word)]
        )
        indexes = [
            others[word]
            for word in ("period", *([] if stamps else ["snapshot", "time"]))
            if word in others
        ]
        count = next(iter(hours or indexes), None)
        # UTC is surer than clocks that change, and beginnings than ends.
        clocks = sorted(
            (name for name, stamp in stamps.items() if stamp.clock is not None),
            key=lambda name: (stamps[name].day is None, zone_of(name) is not UTC, _is_end(name)),
        )
        days = [name for name in stamps if name not in clocks]
        # A spreadsheet gives every date a time, which is midnight.
        if clocks and _DATES.fullmatch(_word(clocks[0])) and (count or clocks[1:]):
            cells = {row.cells.get(clocks[0]) for row in rows}
            if not any(stamp.clock for cell in cells for stamp in parse_stamp(cell)):
                days.append(clocks.pop(0))
        stamp = next(iter(clocks), None)
        ends = [
            name
            for name in clocks[1:]
            if _is_end(name) and stamp and not _is_end(stamp) and zone_of(name) == zone_of(stamp)
        ]
        quarter = others.get("deliveryinterval") if hours else None
        zone = next((name for word, name in others.items() if _ZONES.fullmatch(word)), None)
        zone = zone if stamps else None
        names = frozenset(filter(None, [*stamps, count, quarter, zone]))
        if not names:
            raise InputError(f"{rows[0].place}: no cell of it is a period or a time")
        return cls(
            names, count, stamp, next(iter(ends), None), next(iter(days), None), quarter, zone
        )


def _is_end(column: str) -> bool:
    found = _STAMPS.fullmatch(_word(column)) or _HOURS.fullmatch(_word(column))
    return (
        _word(column) == "he"
        or bool(found and (found["edge"] or "").startswith("end"))
        or re.search(r"ending|[(\[].*\b(end|he)\b", column.lower()) is not None
    )


def period_numbers(rows: Sequence[Row], column: str) -> list[int]:
    """From 1, though the table may count from 0."""
    numbers = [row.whole(column) for row in rows]
    shift = min(numbers, default=1) == 0
    return [number + shift for number in numbers]


def spans(
    rows: Sequence[Row], columns: TimeColumns, series: Sequence[Hashable], known: Convention
) -> list[Span | None]:
    """The stretch of time that each row covers.

    None for a row at a time that the clocks skip. `series` says which rows go together.

    An hour that the clocks repeat comes twice in a series, and is told apart by its order.
    """
    names = [name for name in (columns.stamp, columns.date, columns.end) if name]
    cells = {name: [_stamps(row, name) for row in rows] for name in names}
    day_first = known.day_first
    if day_first is None:
        day_first = is_day_first(
            {s for column in cells.values() for cell in column for s in cell}, known.near
        )
    named = map(zone_of, filter(None, [*names, columns.count]))
    beside = _zones_beside(rows, columns)
    # One zone for all the rows is read as a header's is, so that a repeated hour is told by its order.
    whole_table = [*named, *(beside.values() if len(beside) == 1 else ())]
    zone = next(filter(None, whole_table), known.zone)

    def day_of(k: int, stamp: Stamp) -> date:
        dated = cells[columns.date][k][0] if columns.date else stamp
        try:
            day = stamp.date(day_first) or dated.date(day_first) or known.near or NO_DATE
        except ValueError:
            day = date.min
        if not 1 < day.year < 9000:
            raise InputError(f"{rows[k].place}: there is no such day")
        return day

    def moment(k: int, stamp: Stamp) -> datetime:
        offset, clock = stamp.offset, stamp.clock or timedelta()
        if columns.zone and len(beside) > 1 and not offset:
            offset = beside[rows[k].text(columns.zone)]
        if known.runs_late and clock % _RUN < _RUN / 5:
            clock -= clock % _RUN
        return datetime.combine(day_of(k, stamp), time(), offset) + clock

    if not columns.stamp and columns.count:
        if len(beside) > 1:
            raise InputError(
                f"{rows[0].place}, {columns.zone}: numbered hours need one time zone, such as America/New_York"
            )
        days = [day_of(k, cell[0]) for k, cell in enumerate(cells[names[0]])]
        return _numbered(rows, columns, days, series, zone, known.length)
    written = [moment(k, cell[0]) for k, cell in enumerate(cells[names[0]])]
    ranges = cells[columns.end] if columns.end else [cell[1:] for cell in cells[names[0]]]
    if all(ranges):
        # A change of the clocks falls inside at most one row.
        lengths = [
            moment(k, cell[0]).replace(tzinfo=None) - written[k].replace(tzinfo=None)
            for k, cell in enumerate(ranges)
        ]
        return _beginning(written, series, zone, _steadied(lengths))
    step = _step(written, series, known.length)
    if not (_is_end(names[0]) or (known.short_rows_end and step < HOUR)):
        return _beginning(written, series, zone, [step] * len(rows))
    ends = _placed(written, series, zone)
    if all(ends) and len(
        set(zip(series, (e.timestamp() if zone else e for e in ends if e), strict=True))
    ) == len(ends):
        return _ending([end for end in ends if end], series, step)
    # Hour ending 2 comes twice, though it is the hour that begins at 1 that the clocks repeat.
    return _beginning([end - step for end in written], series, zone, [step] * len(rows))


def _zones_beside(rows: Sequence[Row], columns: TimeColumns) -> dict[str, tzinfo]:
    """By their text, the zones in a column of their own."""
    if not (column := columns.zone):
        return {}
    places = {row.text(column): row for row in reversed(rows)}
    return {text: named_zone(text, f"{row.place}, {column}") for text, row in places.items()}


def _stamps(row: Row, column: str) -> tuple[Stamp, ...]:
    if not (found := parse_stamp(row.cells.get(column))):
        raise InputError(f"{row.place}, {column}: should be a time, not {row.text(column)[:40]!r}")
    return found


def _steadied(lengths: list[timedelta]) -> list[timedelta]:
    usual, day = mode(lengths), 24 * HOUR
    odd = (usual + HOUR, usual - HOUR, usual - day)
    return [
        usual % day or day if length in odd or length <= timedelta() else length
        for length in lengths
    ]


def _step(written: Sequence[datetime], series: Sequence[Hashable], alone: timedelta) -> timedelta:
    """The usual time from one row of a series to the next."""
    moments = defaultdict[Hashable, set[datetime]](set)
    for key, one in zip(series, written, strict=True):
        moments[key].add(one.astimezone(UTC).replace(tzinfo=None) if one.tzinfo else one)
    steps = Counter(b - a for some in moments.values() for a, b in pairwise(sorted(some)))
    return min(steps, key=lambda step: (-steps[step], step), default=alone)


def _placed(
    written: Sequence[datetime], series: Sequence[Hashable], zone: tzinfo | None
) -> list[datetime | None]:
    if zone is None:
        return list(written)
    seen, placed = set[tuple[Hashable, datetime]](), list[datetime | None]()
    backward = written[0].replace(tzinfo=None) > written[-1].replace(tzinfo=None)
    for key, one in zip(series, written, strict=True):
        moment = local(one, zone)
        if not one.tzinfo:
            moment = moment.replace(fold=((key, one) in seen) != backward)
            seen.add((key, one))
        placed.append(None if is_skipped(moment) else moment)
    return placed


def _beginning(
    written: Sequence[datetime],
    series: Sequence[Hashable],
    zone: tzinfo | None,
    lengths: Sequence[timedelta],
) -> list[Span | None]:
    begins = _placed(written, series, zone)
    return [_span(begin, length) for begin, length in zip(begins, lengths, strict=True)]


def _ending(ends: list[datetime], series: Sequence[Hashable], step: timedelta) -> list[Span | None]:
    """A row begins where the last of its series ended, unless one is missing between them."""
    moments = [end.astimezone(UTC) if end.tzinfo else end for end in ends]
    lengths, last = [step] * len(ends), dict[Hashable, datetime]()
    for k in sorted(range(len(ends)), key=lambda k: moments[k].replace(tzinfo=None)):
        now = moments[k].replace(tzinfo=None)
        if (since := now - last.get(series[k], now - step)) < 2 * step:
            lengths[k] = since
        last[series[k]] = now
    return [Span(later(end, -length), end) for end, length in zip(ends, lengths, strict=True)]


def _span(begin: datetime | None, length: timedelta) -> Span | None:
    return None if begin is None else Span(begin, later(begin, length))


def _numbered(
    rows: Sequence[Row],
    columns: TimeColumns,
    days: Sequence[date],
    series: Sequence[Hashable],
    zone: tzinfo | None,
    alone: timedelta,
) -> list[Span | None]:
    """Rows that have a date, and the number of an hour or a period in that day."""
    assert columns.count is not None
    # ISO New England calls the repeated hour 02X.
    texts = [row.text(columns.count).upper().removesuffix("X") for row in rows]
    for row, text in zip(rows, texts, strict=True):
        if not (text.isdecimal() and len(text) < 6):
            raise InputError(
                f"{row.place}, {columns.count}: should be a whole number, not {text[:40]!r}"
            )
    numbers, step = list(map(int, texts)), HOUR
    first = 0 if min(numbers) == 0 or "beginning" in _word(columns.count) else 1
    numbers = [number - first for number in numbers]
    if columns.quarter:
        quarters = [row.whole(columns.quarter) - 1 for row in rows]
        numbers, step = [4 * n + q for n, q in zip(numbers, quarters, strict=True)], HOUR / 4
    elif _word(columns.count) == "period":
        # The periods of a whole day give their length, give or take the hour that a change of the clocks adds.
        whole = [HOUR / n for n in (1, 2, 4, 12) if (max(numbers) + 1) / n in (23, 24, 25)]
        step = next(iter(whole), alone)
    by_day = defaultdict[tuple[Hashable, date], list[int]](list)
    for k, pair in enumerate(zip(series, days, strict=True)):
        by_day[pair].append(k)
    found: dict[int, Span | None] = {}
    for (key, day), places in by_day.items():
        midnight, mine = datetime.combine(day, time()), [numbers[k] for k in places]
        first_moment, last = local(midnight, zone), local(midnight + 24 * HOUR, zone)
        length = 24 * HOUR + (first_moment.utcoffset() or HOUR * 0) - (last.utcoffset() or HOUR * 0)
        if max(mine) * step >= (length if zone else 25 * HOUR) + HOUR:
            raise InputError(
                f"{rows[places[mine.index(max(mine))]].place}: its {columns.count} is past the end of the day"
            )
        # Some count the hours that have passed, and some those on the clock, with one left out or given twice.
        if len(set(mine)) == len(mine) and (max(mine) + 1) * step <= length:
            begins: list[datetime | None] = [later(first_moment, n * step) for n in mine]
        else:
            walls = [midnight + n * step for n in mine]
            # The hour that ends at 3 in spring began at 1.
            walls = [
                wall - HOUR if is_skipped(local(wall, zone)) and wall - HOUR not in walls else wall
                for wall in walls
            ]
            begins = _placed(walls, [key] * len(walls), zone)
        found |= {k: _span(begin, step) for k, begin in zip(places, begins, strict=True)}
    return [found[k] for k in range(len(rows))]
