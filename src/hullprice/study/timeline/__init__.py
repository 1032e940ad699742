"""Runs of days and windows: one market in time, cut with its past held."""
