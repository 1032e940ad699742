import numpy as np
from pytest import approx
from scipy import sparse

import hullprice as hp
from hullprice.formulation.coupling import Prices
from hullprice.price_sets.polyhedron import Polyhedron
from hullprice.problem.parties import Problem
from hullprice.runtime import Budget
from hullprice.solver import Program


def test_a_set_is_unchanged_by_a_projection_on_a_part_of_it():
    rows = Problem(hp.read("example:three-units")).system.rows
    whole = Polyhedron(
        Prices(rows, np.zeros(1), 1), Program.linear(np.zeros(1), np.zeros(1), np.full(1, 9.0))
    )
    aim = np.ones(1), np.ones(1), Budget()
    assert whole.nearest(*aim).multipliers == approx([1])
    assert whole.with_rows(sparse.csr_array([[1.0]]), np.array([4.0])).nearest(
        *aim
    ).multipliers == approx([4])
    assert whole.nearest(*aim).multipliers == approx([1])
