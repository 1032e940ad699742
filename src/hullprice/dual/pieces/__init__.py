"""Cutting the pool's schedules into the master's columns, compiled by Numba.

A column is a change from a group's base schedule. Where a schedule and the base pass through the
same state, the change splits into pieces that can be taken independently. So a few schedules span a
great many.
"""
