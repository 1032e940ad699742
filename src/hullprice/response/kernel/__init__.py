"""A thermal unit's best response to prices, by exact dynamic programming, compiled by Numba.

1. Given its outputs, a unit fills the room that capacity and ramps leave with reserve, in order of margin. Its
   limits on reserve are nested, so that is optimal, and the value of the room is concave.
2. For each start time that may still be best, the cost so far is a convex piecewise-linear function of output.
   One pass along that function carries it to the next period, and it stays convex.
3. A shortest path over stops and starts joins these runs, with minimum times, start costs and offline reserve.
4. A run is dropped if another is cheaper at every output and no less free to stop. Few survive.

Outputs are in MW. Costs are in the problem's unit of money, and prices in that unit for one MW
through one period. "Cost" is always cost less revenue, so a unit's profit is minus the least cost.
"""
