"""Words and a table, as a notebook or a prompt shows them."""

from collections.abc import Sequence
from html import escape

from hullprice.result.tables import Table, column_text

_MOST_ROWS = 30


def _cells(table: Table) -> tuple[list[list[str]], list[str]]:
    """The header and the rows that are shown; and a line that counts the rest."""
    if not table.rows:
        return [], []
    rows = [
        [column_text(name, cell) for name, cell in zip(table.columns, row, strict=True)]
        for row in table.rows[:_MOST_ROWS]
    ]
    more = len(table.rows) - len(rows)
    return [[name.replace("_", " ") for name in table.columns], *rows], (
        [f"and {more:,} more rows"] if more else []
    )


def as_text(paragraphs: Sequence[str], table: Table, warnings: Sequence[str]) -> str:
    cells, more = _cells(table)
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ["  ".join(map(str.rjust, row, widths)).rstrip() for row in cells]
    return "\n".join([*paragraphs, *lines, *more, *(f"Warning: {text}" for text in warnings)])


def as_html(
    paragraphs: Sequence[str], table: Table, warnings: Sequence[str], foot: Sequence[str] = ()
) -> str:
    cells, more = _cells(table)

    def words(texts: Sequence[str], style: str = "") -> str:
        # The classes keep a notebook from reading two dollar signs as a formula.
        return "".join(
            f'<p class="tex2jax_ignore mathjax_ignore" style="{style}">{escape(text)}</p>'
            for text in texts
        )

    rows = [
        "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row)
        for k, row in enumerate(cells)
        for tag in ["td" if k else "th"]
    ]
    grid = f"<table><tr>{'</tr><tr>'.join(rows)}</tr></table>" if rows else ""
    alerts = words(
        [f"Warning: {text}" for text in warnings],
        "border-left: 4px solid #d98e00; padding-left: 8px",
    )
    return words(paragraphs) + alerts + grid + words([*more, *foot], "opacity: 0.7")
