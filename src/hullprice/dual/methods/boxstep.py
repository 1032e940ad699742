"""The two methods of column generation in a box: one that shrinks it, and one that adds more columns instead."""

from collections.abc import Iterator

from hullprice.dual.column_generation import ColumnGeneration, generate_columns
from hullprice.dual.congested_start import start_congested
from hullprice.dual.search import DualSearch
from hullprice.formulation.coupling import Prices

BOXSTEP = ColumnGeneration(
    box=0.1, shrinks=True, tries_corners=True, limit_patience=8, window_rounds=0
)
ENRICHED = ColumnGeneration(
    box=0.2,
    tries_corners=True,
    shorter_steps=(0.5, 0.2, 0.05),
    enriches=True,
    column_patience=10,
    limit_patience=2,
)


def boxstep(search: DualSearch, how: ColumnGeneration = BOXSTEP) -> Iterator[Prices]:
    start_congested(search)
    for mix in generate_columns(search, how):
        search.offer(mix)
        yield mix.prices


def enriched(search: DualSearch) -> Iterator[Prices]:
    return boxstep(search, ENRICHED)
