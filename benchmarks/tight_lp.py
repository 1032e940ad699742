"""The baseline on congested grids: the tight linear relaxation, with limits added to one warm model."""

import json
import sys

import highspy
import numpy as np
from scipy import sparse

import hullprice as hp
from hullprice.formulation.coupling import CouplingConstraints
from hullprice.problem.coupled import couple
from hullprice.problem.parties import Problem
from hullprice.solver import Highs, Options, reduce

problem = Problem(hp.read(sys.argv[1]))
layout, rows = problem.layout, problem.system.rows
stacked = problem.stack(range(len(problem.parties)))
reduced = reduce(stacked.program.relaxed())
supply = stacked.supply[:, reduced.columns]
need = layout.load.ravel() - stacked.supply @ reduced.fixed
highs = Highs(couple(reduced.program, supply, rows, need), Options())._highs
highs.setOptionValue("time_limit", float(sys.argv[2]))
# The column of each overload, which all the limits of one line and period share.
overloads = {}
while True:
    highs.run()
    if not (solved := highs.getModelStatus() == highspy.HighsModelStatus.kOptimal):
        break
    x = np.array(highs.getSolution().col_value)[: reduced.program.size]
    broken = problem.system.violated((supply @ x - need).reshape(-1, layout.periods), rows)
    if broken is None:
        break
    soft = np.flatnonzero(np.isfinite(broken.penalty))
    for k in soft:
        if overloads.setdefault(broken.slack[k], highs.getNumCol()) == highs.getNumCol():
            highs.addCol(broken.penalty[k], 0.0, np.inf, 0, [], [])
    matrix = (broken.matrix @ supply).tocsr()
    matrix.resize((len(broken), highs.getNumCol()))
    matrix += sparse.csr_array(
        (np.ones(len(soft)), (soft, [overloads[key] for key in broken.slack[soft]])), matrix.shape
    )
    lower = broken.lower + broken.matrix @ need
    highs.addRows(
        len(lower), lower, lower + np.inf, matrix.nnz, matrix.indptr, matrix.indices, matrix.data
    )
    rows = CouplingConstraints.stack(rows, broken)
print(json.dumps({"cost": highs.getObjectiveValue() * layout.money if solved else None}))
