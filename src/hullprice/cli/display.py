"""Tables and messages on the terminal."""

import re
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from hullprice.result.tables import Table

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_TINY = {"shortfall", "gap", "price_distance"}


def printable(text: str) -> str:
    """Names come from files, and must not drive the terminal."""
    return _CONTROL.sub(lambda found: repr(found[0])[1:-1], text)


def say(*paragraphs: str) -> None:
    for text in paragraphs:
        print(printable(text))


def warn(alerts: Iterable[str], label: str = "Warning") -> None:
    sys.stdout.flush()
    for text in alerts:
        print(f"{label}: {printable(text)}", file=sys.stderr)


def show(table: "Table", title: str = "", most: int | None = None) -> None:
    """Past `most` rows it says how many more there are."""
    from rich import box
    from rich.console import Console
    from rich.table import Table as Grid
    from rich.text import Text

    from hullprice.result.tables import cell_text

    if not table.rows:
        return
    grid = Grid(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    rows = table.rows[:most]
    cells = [
        [
            f"{cell:.1e}" if name in _TINY and isinstance(cell, float) else cell_text(cell)
            for name, cell in zip(table.columns, row, strict=True)
        ]
        for row in rows
    ]
    console, needed = Console(highlight=False), 0
    for k, name in enumerate(table.columns):
        numeric = not any(isinstance(row[k], str) for row in rows)
        label = printable(name.replace("_", " "))
        # A number is never cut or folded to fit: the table runs wide instead.
        least = max(
            len(word)
            for text in [label, *(row[k] for row in cells)]
            for word in [*text.split(), ""]
        )
        grid.add_column(Text(label), justify="right" if numeric else "left", min_width=least)
        needed += least + 2
    for row in cells:
        grid.add_row(*(Text(printable(cell)) for cell in row))
    console.width = max(console.width if console.is_terminal else 120, needed)
    console.print()
    if title:
        console.print(Text(printable(title), style="bold"))
    console.print(grid)
    if len(rows) < len(table.rows):
        console.print(f"and {len(table.rows) - len(rows):,} more rows", style="dim")
