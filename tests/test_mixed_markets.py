"""A quick slice of `make soak`."""

import pytest
from soak import check

# Each of these once showed a fault.
FOUND = [58, 113, 137, 150, 174, 175, 205, 1340]


@pytest.mark.parametrize("first", range(0, 40, 10))
def test_everything_holds(first):
    assert {"cleared", "enumerated"} <= set(map(check, range(first, first + 10)))


@pytest.mark.parametrize("seed", FOUND)
def test_a_market_that_once_failed(seed):
    assert check(seed) != "infeasible"
