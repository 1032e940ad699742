"""One module for each way of choosing the next prices."""

from collections.abc import Callable, Iterator

from hullprice.dual.methods import cutting_planes, level, subgradient
from hullprice.dual.methods.accpm import accpm
from hullprice.dual.methods.boxstep import boxstep
from hullprice.dual.methods.epsd import epsd
from hullprice.dual.methods.proximal import proximal
from hullprice.dual.search import Search
from hullprice.formulation.rows import Prices

# The fastest on every shape of market measured: see docs/benchmarks.md.
AUTO = "boxstep"

METHODS: dict[str, Callable[[Search], Iterator[Prices]]] = {
    "boxstep": boxstep,
    "proximal": proximal,
    "level": level.level,
    "level-single": level.level_single,
    "dantzig-wolfe": cutting_planes.dantzig_wolfe,
    "kelley": cutting_planes.kelley,
    "accpm": accpm,
    "epsd": epsd,
    "subgradient": subgradient.polyak,
    "subgradient-diminishing": subgradient.diminishing,
}
