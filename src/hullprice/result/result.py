"""The result of pricing or clearing a market."""

from html import escape
from typing import TYPE_CHECKING, Any, Literal

from hullprice.market.record import Record
from hullprice.result.parts import CaseInfo, Dispatch, Pricing
from hullprice.result.tables import TABLES, Table, cell_text, dispatch_line, labelled

if TYPE_CHECKING:
    import pandas as pd


class Result(Record):
    format_version: Literal[1]
    case: CaseInfo
    dispatch: Dispatch | None = None
    pricing: dict[str, Pricing]
    # Rules that gave no prices, each with its reason.
    skipped: dict[str, str] = {}
    warnings: list[str] = []
    notes: list[str] = []

    def to_dict(self) -> dict[str, Any]:
        """What `--json` writes."""
        return self.model_dump(exclude_defaults=True)

    def tables(self) -> dict[str, Table]:
        """Every table that has a row, by name."""
        tables = {
            name: labelled(make(self.dispatch, self.pricing), self.case)
            for name, make in TABLES.items()
        }
        tables["warnings"] = Table(["warning"], [[text] for text in self.alerts()])
        return {name: table for name, table in tables.items() if table.rows}

    def frames(self) -> "dict[str, pd.DataFrame]":
        """The tables as pandas frames: `summary`, `prices`, `participants`, `dispatch` and so on."""
        return {name: table.frame() for name, table in self.tables().items()}

    def alerts(self) -> list[str]:
        """Whatever a reader of the figures must know first."""
        alerts = list(self.warnings)
        steps = {f"rule {rule}": part.status for rule, part in self.pricing.items()}
        if self.dispatch:
            steps["the dispatch"] = self.dispatch.status
        for step, status in steps.items():
            if status in _CUT_SHORT:
                alerts.append(f"{step} {_CUT_SHORT[status]}: this is the best so far, not proven")
        return alerts + [f"rule {rule} was skipped: {why}" for rule, why in self.skipped.items()]

    def __repr__(self) -> str:
        cost = f", cost {self.dispatch.cost:,.2f}" if self.dispatch else ""
        return f"<Result of {self.case.name or 'a market'}: {', '.join(self.pricing)}{cost}>"

    __str__ = __repr__

    def _repr_html_(self) -> str:
        table = TABLES["summary"](self.dispatch, self.pricing)
        lines = [dispatch_line(self.dispatch)] if self.dispatch else []
        head = "".join(f"<th>{escape(name.replace('_', ' '))}</th>" for name in table.columns)
        body = "".join(
            "<tr>" + "".join(f"<td>{escape(cell_text(cell))}</td>" for cell in row) + "</tr>"
            for row in table.rows
        )
        text = "".join(f"<p>{escape(line)}</p>" for line in [*lines, *self.alerts()])
        return f"{text}<table><tr>{head}</tr>{body}</table>"


_CUT_SHORT = {
    "time_limit": "ran out of time",
    "interrupted": "was interrupted",
    "work_limit": "reached its limit of work",
    "iteration_limit": "reached its iteration limit",
    "stalled": "stopped making progress",
}
