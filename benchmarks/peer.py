"""One of Egret's models on HiGHS, as a process of its own. Its last line is JSON."""

import argparse
import json
import math
import time
from typing import Any

from hullprice.cases.sources import locate


def read(case: str, paper: bool, periods: int | None) -> Any:
    from egret.data.model_data import ModelData
    from egret.parsers.pglib_uc_parser import create_ModelData

    path = str(locate(case))
    data = create_ModelData(path) if case.startswith("pglib:") else ModelData.read(path)
    if paper or periods:
        data = data.clone_at_time_indices(list(range(periods or 24)))
    if paper:
        del data.data["system"]["reserve_requirement"]
        for _, plant in data.elements("generator", generator_type="renewable"):
            plant["p_min"] = plant["p_max"]
    return data


def solve(given: argparse.Namespace) -> dict[str, float | None]:
    from egret.models import unit_commitment as models
    from pyomo.contrib.appsi.solvers import Highs

    began, data = time.perf_counter(), read(given.case, given.paper, given.periods)
    # Egret's lazy line limits need a persistent commercial solver, and its copper plate lets
    # output be dumped for nothing.
    network = "btheta_power_flow"
    for _, line in data.elements("branch"):
        line.setdefault("angle_diff_min", -90)
        line.setdefault("angle_diff_max", 90)
    if given.hull:
        model = models.create_CHP_unit_commitment_model(data, network, relaxed=True)
    else:
        model = models.create_tight_unit_commitment_model(data, network, relaxed=given.relaxed)
    solver = Highs()
    solver.config.time_limit, solver.config.mip_gap = given.time_limit, 1e-6
    solver.config.load_solution = False
    solver.set_instance(model)
    built = time.perf_counter() - began
    found = solver.solve(model)
    values = {"cost": found.best_feasible_objective, "bound": found.best_objective_bound}
    finite = {k: v if v is not None and math.isfinite(v) else None for k, v in values.items()}
    return {"build_seconds": built, **finite}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case")
    parser.add_argument("--paper", action="store_true")
    parser.add_argument("--periods", type=int)
    parser.add_argument("--hull", action="store_true", help="its exact extended formulation")
    parser.add_argument("--relaxed", action="store_true")
    parser.add_argument("--time-limit", type=float, default=3600, help="for HiGHS alone")
    print(json.dumps(solve(parser.parse_args())))
