import numpy as np
from scipy import sparse

from hullprice.solver import Program, reduce


def test_a_coefficient_that_is_only_rounding_forces_nothing():
    # A unit that cannot ramp, and whose initial output is its minimum but for rounding: on, start, above.
    rows = sparse.csr_array([[2e-11, -2e-11, 1.0], [-1.0, 1.0, 0.0]])
    program = Program.linear(np.zeros(3), np.zeros(3), np.ones(3))
    reduced = reduce(program.with_rows(rows, np.full(2, -np.inf), np.zeros(2)))
    assert reduced.columns.tolist() == [0, 1] and reduced.program.upper.tolist() == [1, 1]
