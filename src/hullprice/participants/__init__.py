"""Each kind of party's own constraints and costs, written once."""

# Importing a module registers its formulation.
from hullprice.participants import (  # noqa: F401
    block_orders,
    conditional_order,
    demand,
    flexible_order,
    generator,
    imbalance,
    link,
    process,
    storage,
    thermal,
)
