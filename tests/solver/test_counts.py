from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from pytest import approx
from scipy import sparse

from hullprice.runtime import Budget
from hullprice.solver import Options, Program, solve, with_counts

# Sets of four, two, none and three of the first nine variables. The tenth is in no set.
SETS = sparse.csr_array(np.array([0, 3, 0, 1, 3, 0, 1, 3, 0]) == np.arange(4)[:, None], dtype=float)


@pytest.mark.parametrize("seed", range(5))
def test_counts_keep_every_point_and_the_optimum(seed):
    rng = np.random.default_rng(seed)
    cost, weights = rng.uniform(1, 2, 10), rng.uniform(1, 2, (2, 10))
    need = rng.uniform(0.2, 0.8) * weights.sum(axis=1)
    program = Program.linear(cost, np.zeros(10), np.ones(10), sparse.csr_array(weights), need)
    program = replace(program, integer=np.ones(10, dtype=bool))
    points = np.array([x for x in product((0.0, 1.0), repeat=10) if (weights @ x >= need).all()])
    for point in rng.choice(points, 20):
        counted, start = with_counts(program, SETS, point)
        assert counted.size == 10 + 4 + 3 and counted.violation(start) == 0
        assert counted.objective(start) == approx(cost @ point)
    assert solve(counted, Budget(), Options(start=start)).objective == approx(min(points @ cost))
