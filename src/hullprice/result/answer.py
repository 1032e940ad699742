"""What a question or a study returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from hullprice.result import notebook
from hullprice.result.figures.style import Figure, as_plotly, chosen
from hullprice.result.result import Result
from hullprice.result.tables import Table

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure as PlotlyFigure


@dataclass(frozen=True, repr=False)
class Answer:
    """Words, tables and figures. It shows itself in a notebook, and `print` gives it as text.

    Attributes
    ----------
    paragraphs : list of str
        The answer in words.
    tables : dict
        By name, each with its `columns` and `rows`. The first is the main one.
    warnings : list of str
        Whatever a reader of the figures must know first.
    figures : dict
        By name, what `plot` draws, as plain Plotly data.
    results : dict of Result
        By name, the runs behind a study.
    title : str
        Of a study of market design, whose page is a section of its first result's report.
    """

    paragraphs: Sequence[str] = ()
    tables: Mapping[str, Table] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    figures: Mapping[str, Figure] = field(default_factory=dict)
    results: Mapping[str, Result] = field(default_factory=dict)
    title: str = ""

    @property
    def table(self) -> Table:
        return next(iter(self.tables.values()), Table([], []))

    def frame(self) -> "pd.DataFrame":
        """The main table.

        Returns
        -------
        pandas.DataFrame
            Money is in the case's currency, prices are by the MWh, and power is in MW.
        """
        return self.table.frame()

    def frames(self) -> "dict[str, pd.DataFrame]":
        """Every table.

        Returns
        -------
        dict of pandas.DataFrame
            By name, in the units of `frame`.
        """
        return {name: table.frame() for name, table in self.tables.items()}

    def plot(self, figure: str | None = None) -> "PlotlyFigure":
        """One of its figures.

        Parameters
        ----------
        figure : str, optional
            A key of `figures`. Left out: the first.

        Returns
        -------
        plotly.graph_objects.Figure
        """
        return as_plotly(self.figures[chosen(figure, self.figures)])

    def __repr__(self) -> str:
        return notebook.as_text(self.paragraphs, self.table, self.warnings)

    def _repr_html_(self) -> str:
        return notebook.as_html(self.paragraphs, self.table, self.warnings)
