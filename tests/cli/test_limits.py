"""Small files that describe a huge market are refused, in a process that has 4 GB."""

import json

import pytest

PERIODS = 10_000
ONE = {"quantity": 1, "price": 1}
STORE = {"max_charge": 1, "max_discharge": 1, "max_level": 1}
CASES = {
    "buses.json": ({"buses": [{"name": k} for k in range(2001)]}, "2,001 buses"),
    "stores.json": ({"storage": [{"name": k, **STORE} for k in range(201)]}, "201 stores"),
    "steps.json": ({"demands": [{"name": "d", "steps": [ONE] * 1001}]}, "1,001 steps"),
    "flex.json": (
        {"flexible_orders": [{"name": "f", "side": "buy", **ONE, "length": 5000, "starts": list(range(1, 5000))}]},
        "a flexible order counts once for each period",
    ),
    "egret.json": (
        json.dumps({"system": {"time_keys": [1] * PERIODS}, "elements": {"bus": {k: {} for k in range(99_999)}}}),
        "99,999 buses",
    ),
    "dotted.toml": ("a." * 30_000 + "a = 1", "nested far deeper"),
    "quoted.toml": ("x = { " + '"a" . ' * 30_000 + "a = 1 }", "nested far deeper"),
}  # fmt: skip
LIMITED = """
import resource, runpy
resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))
runpy.run_module("hullprice", run_name="__main__")
"""


@pytest.mark.parametrize("name", CASES)
def test_it_is_refused_with_its_size(start, tmp_path, name):
    pytest.importorskip("resource")
    content, cause = CASES[name]
    (tmp_path / name).write_text(
        content if isinstance(content, str) else json.dumps({"periods": PERIODS, **content})
    )
    process = start("-c", LIMITED, "check", name)
    _, err = process.communicate(timeout=120)
    assert process.returncode == 2 and err.startswith(f"Error: {name}: ") and cause in err
