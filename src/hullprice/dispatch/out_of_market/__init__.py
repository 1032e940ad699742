"""Dispatches that the market did not choose: given ones, and those strengthened for a forecast."""
