"""What a run returns: plain data, and tables of it."""

from hullprice.result.result import Result

__all__ = ["Result"]
