"""Why a market has no solution."""
