"""The days of a two-settlement study, gathered into tables and figures."""

from typing import Any

import numpy as np

from hullprice.arrays import Floats
from hullprice.clearing.observed import observations
from hullprice.clearing.request import Request
from hullprice.errors import NoResultError
from hullprice.formulation.layout import PriceLayout
from hullprice.result import Result
from hullprice.result.alerts import Kind, about, alert, kind_of
from hullprice.result.answer import Answer
from hullprice.result.figures.studies import stacked_bars
from hullprice.result.figures.style import Figure, axis, figure, line, money, short
from hullprice.result.tables import Table, cell_text, labelled
from hullprice.study.design.real_time import RealTime

ACCOUNT = [
    "day_ahead", "real_time", "day_ahead_uplift", "real_time_uplift", "cost", "profit",
    "day_ahead_lost_opportunity", "real_time_lost_opportunity",
]  # fmt: skip
_MAIN = ["day_ahead", "real_time", "day_ahead_uplift", "real_time_uplift", "load_pays"]


class Ledger:
    def __init__(self) -> None:
        self._results: dict[str, Result] = {}
        self._warnings: list[str] = []
        self._totals: list[tuple[str, str, dict[str, Any]]] = []
        self._accounts = Table(["day", "rule", "participant", *ACCOUNT], [])
        self._prices = Table(["day", "rule", "bus", "period", "day_ahead", "real_time"], [])
        self._dispatch = Table(["day", "participant", "period", "day_ahead", "real_time"], [])
        # Each period's time or number, and by series the mean price of all buses in it.
        self._times: list[Any] = []
        self._means: dict[tuple[str, str], list[tuple[Any, float]]] = {}
        # By rule, pairs of a day-ahead price and the observed one.
        self._compared: dict[str, list[tuple[float, float]]] = {}

    def add_day(
        self,
        request: Request,
        ahead: Result,
        live: RealTime,
        penalties: list[str],
        outputs: dict[str, tuple[Floats, Floats]],
    ) -> None:
        day, market, layout = request.name, live.market, PriceLayout(live.market)
        self._results[day] = ahead
        told = [*ahead.alerts(), *live.warnings, *penalties]
        # A table of observed prices is for all the days, so each leaves most of it unused.
        said = (Kind.OTHER_PERIODS, Kind.CASE)
        self._warnings += [
            *(alert(Kind.CASE, text) for text in market.warnings),
            *(about(day, text) for text in told if kind_of(text) not in said),
        ]
        self._dispatch.rows.extend(
            [day, name, t, *pair]
            for name, both in outputs.items()
            for t, pair in enumerate(np.transpose(both).tolist(), 1)
        )
        finer, first = market.periods // ahead.case.periods, len(self._times)
        times: Any = [time.replace(tzinfo=None).isoformat() for time in market.times()] or list(
            range(first + 1, first + market.periods + 1)
        )
        self._times += times
        seen = observations(layout, request.observed)
        for rule, prices in live.prices.items():
            energy = ahead.pricing[rule].energy
            both = np.stack(
                [
                    np.repeat(list(energy.values()), finer, axis=1),
                    prices[: len(energy)] / market.hours + 0.0,
                ],
                axis=2,
            )
            self._prices.rows.extend(
                [day, rule, bus, t, *pair]
                for bus, mine in zip(energy, both.tolist(), strict=True)
                for t, pair in enumerate(mine, 1)
            )
            for kind, series in zip(("day_ahead", "real_time"), both.mean(axis=0).T, strict=True):
                self._means.setdefault((kind, rule), []).extend(zip(times, series, strict=True))
            self._compared.setdefault(rule, []).extend(
                (energy[bus][t - 1], price) for bus, t, price in seen if t <= ahead.case.periods
            )
        for period in sorted({t for _, t, _ in seen if t <= ahead.case.periods}):
            mean = float(np.mean([price for _, t, price in seen if t == period]))
            self._means.setdefault(("day_ahead", "observed"), []).extend(
                (time, mean) for time in times[(period - 1) * finer : period * finer]
            )

    def add_rule(
        self, day: str, rule: str, accounts: dict[str, dict[str, float]], totals: dict[str, Any]
    ) -> None:
        self._accounts.rows.extend(
            [day, rule, name, *account.values()] for name, account in accounts.items()
        )
        self._totals.append((day, rule, totals))

    def answer(self, *warnings: str) -> Answer:
        by_rule: dict[str, list[list[float]]] = {}
        for _, rule, totals in self._totals:
            by_rule.setdefault(rule, []).append(list(totals.values()))
        # A rule that missed a day has its warning, and no total.
        sums = [
            [rule, *np.sum(rows, axis=0).tolist()]
            for rule, rows in by_rule.items()
            if len(rows) == len(self._results)
        ]
        if not sums:
            raise NoResultError("; ".join(["no rule priced every window", *self._warnings[-1:]]))
        columns, case = list(self._totals[0][2]), next(iter(self._results.values())).case
        whole = Table(["rule", *columns], sums)
        tables = {
            "load": whole.only(["rule", *_MAIN]),
            "observed": self._observed(),
            "totals": whole,
            "days": Table(
                ["day", "rule", *columns],
                [[day, rule, *totals.values()] for day, rule, totals in self._totals],
            ),
            "participants": labelled(self._accounts, case),
            "prices": self._prices,
            "dispatch": self._dispatch,
        }
        words = [f"The real-time dispatch costs {cell_text(sums[0][1])}."] + [
            f"Under {rule}, uplift is {cell_text(first)} a day ahead and {cell_text(second)} in real time, and load pays {cell_text(paid)} in all."
            for rule, _, _, first, second, paid in tables["load"].rows
        ]
        figures = {
            "uplift": stacked_bars(whole, _MAIN[2:4], f"Uplift ({money(case)})"),
            **{f"{kind}_prices": self._over_time(kind, money(case)) for kind in _MAIN[:2]},
        }
        kept = {name: table for name, table in tables.items() if table.rows}
        return Answer(
            words,
            kept,
            list(dict.fromkeys([*warnings, *self._warnings])),
            figures,
            self._results,
            "Two settlements",
        )

    def _observed(self) -> Table:
        rows = []
        for rule, pairs in self._compared.items():
            if pairs:
                mine, theirs = np.transpose(pairs)
                errors = np.abs(mine - theirs)
                rows.append(
                    [
                        rule,
                        len(pairs),
                        *map(float, (mine.mean(), theirs.mean(), np.median(errors), errors.mean())),
                    ]
                )
        return Table(
            [
                "rule",
                "prices",
                "mean",
                "observed_mean",
                "median_absolute_error",
                "mean_absolute_error",
            ],
            rows,
        )

    def _over_time(self, kind: str, unit: str) -> Figure:
        series = {name: points for (mine, name), points in self._means.items() if mine == kind}
        lines = [
            line(name, [x for x, _ in points], short([y for _, y in points]), k, "hv")
            for k, (name, points) in enumerate(series.items())
        ]
        return figure(
            lines,
            axis("Time" if isinstance(self._times[0], str) else "Period"),
            axis(f"Mean of all buses ({unit}/MWh)"),
        )
