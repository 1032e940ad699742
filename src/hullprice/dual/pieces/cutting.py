"""The two compiled passes: find the pieces, and write the supplies of those that are chosen."""

from hullprice.arrays import Floats, Ints
from hullprice.compilation import kept_compiled
from hullprice.dual.pieces import Comparison
from hullprice.response.kernel.tables import Records

# Supplies and costs closer than this are the same.
_SAME = 1e-9


@kept_compiled
def find_pieces(
    pair: Comparison, split: bool, prices: Floats, reach: Floats, salt: Floats, out: Records
) -> int:
    """Write each piece that could pay to `out`, and return how many there are.

    With Δ for a schedule less its base, over the piece's periods, regret = Δcost − prices · Δsupply.
    It could pay if regret ≤ reach · |Δsupply|, where `reach` is how far each price may move. Both
    are by [product, period]. `salt` is random, by [port, period] and then two rows more.
    """
    count, (rows, width, periods) = 0, pair.supply.shape
    for row in range(rows):
        group = pair.group[row]
        first, entries, changed, regret, most, fingerprint = 0, 0, False, 0.0, 0.0, 0.0
        for t in range(periods):
            dearer = pair.cost[row, t] - pair.base_cost[group, t]
            if abs(dearer) > _SAME:
                changed, regret, fingerprint = True, regret + dearer, fingerprint + dearer
            for port in range(width):
                more = pair.supply[row, port, t] - pair.base_supply[group, port, t]
                if abs(more) > _SAME:
                    product = pair.ports[group, port]
                    changed, entries = True, entries + 1
                    regret -= more * prices[product, t]
                    most += abs(more) * reach[product, t]
                    fingerprint += more * salt[port, t]
            if t + 1 < periods and not (split and pair.state[row, t] == pair.base_state[group, t]):
                continue
            if changed and regret <= most + _SAME:
                piece = out[count]
                piece.source, piece.first, piece.last, piece.entries = row, first, t, entries
                piece.regret = regret
                piece.fingerprint = fingerprint + salt[width, first] + salt[width + 1, t]
                count += 1
            first, entries, changed, regret, most, fingerprint = t + 1, 0, False, 0.0, 0.0, 0.0
    return count


@kept_compiled
def write_supplies(pair: Comparison, pieces: Records, places: Ints, amounts: Floats) -> None:
    """Each piece's changes of supply in MW, one piece after another, with their places in a flat price array."""
    at, (_, width, periods) = 0, pair.supply.shape
    for k in range(len(pieces)):
        row = pieces[k].source
        group = pair.group[row]
        for port in range(width):
            for t in range(pieces[k].first, pieces[k].last + 1):
                more = pair.supply[row, port, t] - pair.base_supply[group, port, t]
                if abs(more) > _SAME:
                    places[at], amounts[at] = pair.ports[group, port] * periods + t, more
                    at += 1
