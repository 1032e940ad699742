"""A result on the terminal: the prices, then the rules side by side."""

from hullprice.cli.display import say, show, warn
from hullprice.result import Result
from hullprice.result.tables import TABLES, TOTALS, Table, dispatch_line, findings

_MOST_PERIODS, _MOST_SERIES, _MOST_PARTICIPANTS = 48, 8, 8


def show_result(result: Result) -> None:
    def table(name: str) -> Table:
        return TABLES[name](result.dispatch, result.pricing)

    case = result.case
    say(
        f"{case.name}: {case.periods} period{'s' * (case.periods > 1)} of {case.period_minutes:g} minutes"
    )
    if result.dispatch:
        say(dispatch_line(result.dispatch))
        if added := result.dispatch.reliability:
            say(f"Committed for the forecast: {', '.join(added)}")
    _show_prices(result)
    show(
        table("limits").only(["rule", "kind", "name", "period", "price"]),
        "Binding limits",
        _MOST_PARTICIPANTS,
    )
    for rule, part in result.pricing.items():
        ranges = [
            [r.name, r.period, *("no limit" if end is None else end for end in (r.low, r.high))]
            for r in part.ranges
        ]
        show(
            Table(["name", "period", "low", "high"], ranges),
            f"Range of each {rule} price",
            _MOST_PERIODS,
        )
    show(table("observed"), "Error against the observed prices")
    summary = table("summary")
    if result.dispatch:
        _show_participants(result)
        columns = ["rule", "mean_price", *TOTALS]
        show(summary.only(columns), "The rules side by side")
    else:
        show(summary, "The rules side by side")
    say(*findings(result.pricing))
    for rule, part in result.pricing.items():
        warn((f"{rule}: {note}" for note in part.notes), "Note")
    warn(result.notes, "Note")
    warn(result.alerts())


def _show_prices(result: Result) -> None:
    """A column for each rule. With many buses, their mean."""
    if not result.pricing:
        return
    parts = list(result.pricing.values())
    buses, periods = list(parts[0].energy), range(result.case.periods)
    series: dict[tuple[str, str], list[float]] = {}
    for rule, part in result.pricing.items():
        if len(buses) * len(periods) <= _MOST_PERIODS or len(buses) == 1:
            series |= {(bus, rule): prices for bus, prices in part.energy.items()}
        else:
            by_period = list(zip(*part.energy.values(), strict=True))
            series[f"{len(buses)} buses: mean", rule] = [
                sum(prices) / len(prices) for prices in by_period
            ]
            series["lowest", rule], series["highest", rule] = (
                [pick(prices) for prices in by_period] for pick in (min, max)
            )
        series |= {
            (f"{name} reserve", rule): prices
            for name, prices in part.reserve.items()
            if any(any(p.reserve[name]) for p in parts)
        }
    places, rules = list(dict.fromkeys(place for place, _ in series)), list(result.pricing)
    if len(periods) <= _MOST_SERIES < len(series) or len(periods) == 1:
        rows = [[rule, place, *series[place, rule]] for rule in rules for place in places]
        show(
            Table(["rule", "where", *(f"period {t + 1}" for t in periods)], rows),
            "Prices a MWh",
            _MOST_PERIODS,
        )
        return
    groups = (
        [places] if len(series) <= _MOST_SERIES else [[place] for place in places[:_MOST_SERIES]]
    )
    for group in groups:
        keys = [(place, rule) for rule in rules for place in group]
        columns = [rule if len(group) == 1 else f"{rule} {place}" for place, rule in keys]
        rows = [[t + 1, *(series[key][t] for key in keys)] for t in periods]
        show(
            Table(["period", *columns], rows),
            "Prices a MWh" + (f", {group[0]}" if len(group) == 1 else ""),
            _MOST_PERIODS,
        )
    if len(groups) > 1 and len(places) > _MOST_SERIES:
        say(
            f"and the prices of {len(places) - _MOST_SERIES:,} more buses or reserves: --out or --json has them all"
        )


def _show_participants(result: Result) -> None:
    for rule, part in list(result.pricing.items())[:1]:
        table = TABLES["participants"](result.dispatch, {rule: part})
        table = table.only(table.columns[1:-1])
        rows = sorted(table.rows, key=lambda row: -round(row[-2] + row[-1], 6))
        show(table._replace(rows=rows), f"Participants under {rule}, by uplift", _MOST_PARTICIPANTS)
