"""A thermal unit's best response to prices, by exact dynamic programming, compiled by Numba.

Each run that may still be best carries its cost so far as a convex function of output. A shortest
path over stops and starts joins the runs. docs/methods.md has the argument.

Outputs are in MW. Costs are in the problem's unit of money, and prices in that unit for one MW
through one period. "Cost" is always cost less revenue, so a unit's profit is minus the least cost.
"""
