"""What the report draws, cut down so that the page stays quick."""

from typing import Any

import numpy as np

from hullprice.result import Result
from hullprice.result.parts import Dispatch, Pricing
from hullprice.result.tables import ACCOUNT, TABLES, dispatch_line, findings

_MOST_PARTICIPANTS, _MOST_BANDS, _MOST_BREACHES = 3000, 10, 200


def _short(values: Any) -> Any:
    return (np.round(values, 3) + 0.0).tolist()


def digest(result: Result) -> dict[str, Any]:
    summary, dispatch = TABLES["summary"](result.dispatch, result.pricing), result.dispatch
    breaches = TABLES["breaches"](dispatch, result.pricing)
    rules = {
        name: _rule(part, result.case.period_minutes / 60) for name, part in result.pricing.items()
    }
    shown = {row[0] for rule in rules.values() for row in rule["participants"]}
    for name, part in result.pricing.items():
        if part.dispatch:
            rules[name]["cleared"] = _outputs(part.dispatch, result.case.periods, shown)
    return {
        "case": result.case.model_dump(),
        "dispatch": dispatch and dispatch_line(dispatch),
        "alerts": result.alerts(),
        "findings": findings(result.pricing),
        "notes": [
            *result.notes,
            *(f"{name}: {note}" for name, part in result.pricing.items() for note in part.notes),
        ],
        "summary": [dict(zip(summary.columns, row, strict=True)) for row in summary.rows],
        "observed": TABLES["observed"](dispatch, result.pricing)._asdict(),
        "breaches": {
            "columns": breaches.columns,
            "rows": sorted(breaches.rows, key=lambda row: -row[-1])[:_MOST_BREACHES],
        },
        "rules": rules,
        "accountColumns": ["participant", *ACCOUNT],
        "cleared": _outputs(dispatch, result.case.periods, shown) if dispatch else {},
        "stack": _stack(dispatch, result.case.periods) if dispatch else [],
    }


def _rule(part: Pricing, hours: float) -> dict[str, Any]:
    accounts = part.settlement.participants if part.settlement else {}
    ranked = sorted(
        accounts.items(),
        key=lambda item: (
            -round(item[1].lost_opportunity + item[1].make_whole, 4),
            -abs(item[1].revenue),
        ),
    )
    congestion: dict[tuple[str, str], dict[int, float]] = {}
    for limit in part.limits:
        by_period = congestion.setdefault((limit.name, limit.kind.replace("_", " ")), {})
        by_period[limit.period] = by_period.get(limit.period, 0.0) + limit.price
    return {
        "guarantee": part.guarantee,
        "buses": list(part.energy),
        "energy": _short(list(part.energy.values())),
        "reserve": [[name, _short(prices)] for name, prices in part.reserve.items()],
        "limits": [
            [*key, len(p), max(p.values()), sum(p.values()) * hours]
            for key, p in congestion.items()
        ],
        "trace": [[step.iteration, step.lower, step.upper] for step in part.trace],
        "participantCount": len(accounts),
        "participants": [
            [name, *(round(getattr(account, c), 2) + 0.0 for c in ACCOUNT)]
            for name, account in ranked[:_MOST_PARTICIPANTS]
        ],
        "preferred": [
            [name, _short(account.preferred)]
            for name, account in ranked[:_MOST_PARTICIPANTS]
            if account.preferred
        ],
    }


def _outputs(dispatch: Dispatch, periods: int, names: set[str]) -> list[list[Any]]:
    outputs = {name: unit.output for name, unit in dispatch.units.items() if name in names}
    for name in names & dispatch.orders.keys():
        accepted = dispatch.orders[name].by_period()
        outputs[name] = [accepted.get(t + 1, 0.0) for t in range(periods)]
    return [[name, _short(output)] for name, output in sorted(outputs.items())]


def _stack(dispatch: Dispatch, periods: int) -> list[list[Any]]:
    """Each participant if they are few, and otherwise groups by how they run."""
    bands: dict[str, Any] = {}

    def add(name: str, output: Any) -> None:
        bands[name] = bands.get(name, np.zeros(periods)) + output

    active = {name: unit for name, unit in dispatch.units.items() if any(unit.output)}
    for name, unit in active.items():
        output = np.array(unit.output)
        if len(active) > _MOST_BANDS:
            share = np.mean(unit.on) if unit.on else 0.0
            if unit.on:
                name = (
                    "units on throughout"
                    if share == 1
                    else "units on half the time or more"
                    if share >= 0.5
                    else "units on less often"
                )
            else:
                name = (
                    "storage"
                    if "level" in unit.details
                    else "block and conditional orders"
                    if unit.ratios or "active" in unit.details
                    else "renewables and other supply"
                    if output.sum() > 0
                    else "demand"
                )
        add(name, np.maximum(output, 0.0))
        add(f"{name}, buying", np.minimum(output, 0.0))
    steps = np.array(
        [
            pair
            for order in dispatch.orders.values()
            for pair in zip(order.period, order.output, strict=True)
        ]
    ).reshape(-1, 2)
    for name, part in (("curve orders", np.maximum), ("curve orders, buying", np.minimum)):
        add(name, np.bincount(steps[:, 0].astype(int) - 1, part(steps[:, 1], 0.0), periods))
    # The steadiest go at the bottom.
    used = [(name, output) for name, output in bands.items() if np.abs(output).max() > 1e-6]
    return [
        [name, _short(output)]
        for name, output in sorted(used, key=lambda band: band[1].std() / np.abs(band[1]).mean())
    ]
