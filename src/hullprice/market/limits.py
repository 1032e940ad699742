"""How large a market may be. A few lines of a file can describe one that fills any memory."""

from collections.abc import Iterator, Sequence

from hullprice.market.demand import Demand
from hullprice.market.orders import BlockOrder, ConditionalOrder, FlexibleOrder
from hullprice.market.participant import Participant
from hullprice.market.plants import Plant
from hullprice.market.process import Process
from hullprice.market.reserve import Reserve
from hullprice.market.storage import Storage

# A leap year of hours fits. A day of five-minute periods is 288.
MAX_PERIODS = 10_000
MAX_PLANTS = 200_000
MAX_PLANT_PERIODS = 50_000_000
# Each of these, times the periods, takes about 2 GB to formulate.
NETWORK = "buses, lines and other parts of the network"
STORES = "stores and processes"
STEPS = "steps and orders"
_MOST = {NETWORK: 20_000_000, STORES: 2_000_000, STEPS: 10_000_000}


def size_faults(what: str, count: int, periods: int) -> Iterator[str]:
    if count * periods > _MOST[what]:
        yield f"{count:,} {what} over {periods:,} periods is past the limit of {_MOST[what]:,} for the two multiplied"


def offer_size_faults(
    participants: Sequence[Participant], reserves: Sequence[Reserve], periods: int, hours: float
) -> Iterator[str]:
    plants = stores = 0
    steps = sum(1 + len(product.shortfall_steps) for product in reserves)
    for who in participants:
        if isinstance(who, Plant):
            plants += who.count
        elif isinstance(who, Storage | Process):
            stores += 1
        elif isinstance(who, Demand):
            steps += len(who.steps)
        elif isinstance(who, FlexibleOrder):
            # Each start is a block of its own.
            steps += int(min(who.length or max(1, 1 / hours), periods))
        else:
            steps += isinstance(who, BlockOrder | ConditionalOrder)
    if plants > MAX_PLANTS or plants * periods > MAX_PLANT_PERIODS:
        yield (
            f"{plants:,} plants over {periods:,} periods is past the limit of "
            f"{MAX_PLANTS:,} plants and {MAX_PLANT_PERIODS:,} plant-periods"
        )
    yield from size_faults(STORES, stores, periods)
    for fault in size_faults(STEPS, steps, periods):
        yield f"{fault}; a flexible order counts once for each period of its length"
