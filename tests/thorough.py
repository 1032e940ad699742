"""`make test` takes the first few of a long list of cases, and `make thorough` the rest."""

import pytest


def first(count, values):
    return [
        pytest.param(value, marks=pytest.mark.thorough if k >= count else ())
        for k, value in enumerate(values)
    ]
