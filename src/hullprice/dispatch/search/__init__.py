"""The search for a cheap dispatch, and for a bound on the cheapest."""
