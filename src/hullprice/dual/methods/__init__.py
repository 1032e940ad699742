"""The ways of choosing the next prices, with a module for each family."""

from collections.abc import Callable, Iterator

from hullprice.dual.methods import cutting_planes, level, subgradient
from hullprice.dual.methods.accpm import accpm
from hullprice.dual.methods.auto import auto
from hullprice.dual.methods.boxstep import boxstep, enriched
from hullprice.dual.methods.epsd import epsd
from hullprice.dual.methods.proximal import doubly_stabilised, proximal
from hullprice.dual.search import DualSearch
from hullprice.formulation.coupling import Prices

AUTO = "auto"

METHODS: dict[str, Callable[[DualSearch], Iterator[Prices]]] = {
    "boxstep": boxstep,
    "enriched": enriched,
    "proximal": proximal,
    "doubly-stabilised": doubly_stabilised,
    "level": level.level,
    "level-single": level.level_single,
    "dantzig-wolfe": cutting_planes.dantzig_wolfe,
    "kelley": cutting_planes.kelley,
    "accpm": accpm,
    "epsd": epsd,
    "subgradient": subgradient.polyak,
    "subgradient-diminishing": subgradient.diminishing,
}


def trials(search: DualSearch) -> Iterator[Prices]:
    """The prices that the search's own method would try."""
    method = search.settings.method
    return auto(search) if method == AUTO else METHODS[method](search)
