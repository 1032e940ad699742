import gzip
import json

import pytest

from hullprice.cases.sources import locate
from hullprice.formats import text

UNIT = {"name": "G", "max_output": 50}
BUSES = [{"name": "A"}, {"name": "B"}]


def block(name, **fields):
    return {"name": name, "side": "sell", "profile": 1, "price": 1, **fields}


FAULTS = [
    ({"units": [{"name": "G"}]}, "units, G, max_output: is missing"),
    ({"units": [UNIT | {"start_cots": 1}]}, "did you mean 'start_cost'"),
    ({"units": [UNIT | {"marginal_cost": float("nan")}]}, "G, marginal_cost: should be a finite"),
    ({"units": [UNIT | {"max_output": [1, 2, 3]}]}, "G: max_output has 3 values"),
    ({"units": [UNIT | {"min_output": 60}]}, "G: min_output (60) is above max_output (50)"),
    ({"units": [UNIT, UNIT]}, "duplicate name 'G'"),
    ({"units": [UNIT | {"bus": "C"}], "buses": BUSES}, "G: unknown bus 'C'"),
    ({"reserves": [{"name": "R", "requirement": 1, "zones": ["east"]}]}, "unknown zone 'east'"),
    ({"block_orders": [block("a", parent="z")]}, "unknown parent block 'z'"),
    ({"block_orders": [block("a", parent="b"), block("b", parent="a")]}, "cycle: a → b → a"),
    ({"block_orders": [block("a", minimum_income=5)]}, "defined on the prices"),
    (
        {"buses": BUSES, "lines": [{"name": "L", "from_bus": "A", "to_bus": "B", "reactance": 0}]},
        "L: reactance is zero",
    ),
    ({"periods": 10**6}, "periods: should be less than or equal to 10000"),
    ({"units": [UNIT | {"count": 10**9}]}, "past the limit"),
    ({"format_version": 2}, "this release reads only 1"),
]


@pytest.mark.parametrize(("fields", "words"), FAULTS)
def test_a_fault_is_named(command, tmp_path, fields, words):
    (tmp_path / "case.json").write_text(json.dumps({"periods": 2, **fields}))
    ran = command("clear", "case.json")
    assert ran.status == 2 and "case.json" in ran.err and words in ran.err


def test_check_lists_every_problem(command, tmp_path):
    units = [{"name": "A"}, UNIT | {"min_output": 60}, UNIT | {"name": "C", "bus": "nowhere"}]
    (tmp_path / "case.json").write_text(json.dumps({"periods": 2, "load": [1], "units": units}))
    assert "4 problems" in command("check", "case.json").err


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "empty"),
        (b'{"periods": 1,', "line 1"),
        (b'{"periods": 1, "periods": 2}', "twice"),
        (b'{"a":' + b"[" * 100_000, "nested"),
        (gzip.compress(b"{}" * 99)[:-9], "gzip"),
        (gzip.compress(b" " * 2_000_000), "larger than the limit"),
        (b"PK\x03\x04junk", "xlsx"),
    ],
    ids=range(7),
)
def test_a_file_that_is_no_case(command, tmp_path, monkeypatch, content, words):
    monkeypatch.setattr(text, "MAX_BYTES", 1_000_000)
    (tmp_path / "case.json").write_bytes(content)
    ran = command("price", "case.json")
    assert ran.status == 2 and "case.json" in ran.err and words in ran.err


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            {"power_output_minimum": 1e4},
            "power_output_minimum (10000) is above power_output_maximum",
        ),
        ({"ramp_up_limit": None}, "ramp_up_limit: should be a number"),
        ({"time_up_minimun": 1}, "did you mean 'time_up_minimum'"),
    ],
)
def test_pglib_faults_are_in_its_own_words(command, tmp_path, change, words):
    data = json.loads(locate("pglib:rts_gmlc/2020-01-27").read_text())
    data["thermal_generators"]["101_CT_1"] |= change
    (tmp_path / "case.json").write_text(json.dumps(data))
    ran = command("price", "case.json")
    assert ran.status == 2 and "101_CT_1" in ran.err and words in ran.err


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--rule", "chpp"], "did you mean 'chp'"),
        (["--rule", "ip"], "use `clear`"),
        (["--method", "levle"], "did you mean 'level'"),
        (["--tolerance", "nan"], "tolerance"),
        (["--periods", "2"], "from 1 to 1"),
        (["--json", "."], "is a folder"),
    ],
)
def test_a_bad_option(command, options, words):
    ran = command("price", "example:three-units", *options)
    assert ran.status == 2 and words in ran.err


def test_a_ramp_that_cannot_follow_the_load_names_the_period(command, tmp_path):
    case = {"periods": 4, "load": [10, 10, 45, 45], "units": [UNIT | {"ramp_up": 5}]}
    (tmp_path / "case.json").write_text(json.dumps(case))
    for verb in ("price", "clear"):
        ran = command(verb, "case.json")
        assert ran.status == 3 and "in period 3" in ran.err


def test_a_fault_in_a_row_names_its_file_once(command, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/rights.csv").write_text("source,sink,mw\nnorth,south,lots\n")
    ran = command("who-pays", "example:template", "--ftrs", "data/rights.csv")
    assert ran.status == 2 and ran.err.startswith("Error: data/rights.csv, row 2")
    assert ran.err.count("rights.csv") == 1
