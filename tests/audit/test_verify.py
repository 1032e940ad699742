import json
from functools import reduce
from operator import getitem

import pytest

import hullprice as hp

CHP = ("pricing", "chp")


@pytest.fixture(scope="module")
def saved():
    return json.dumps(hp.clear(hp.read("example:template")).to_dict())


def test_a_true_result_passes(command, tmp_path, saved):
    (tmp_path / "result.json").write_text(saved)
    assert command("verify", "example:template", "result.json").status == 0


@pytest.mark.parametrize(
    ("path", "words"),
    [
        ((*CHP, "energy", "south", 2), "revenue"),
        ((*CHP, "reserve", "spinning", 0), "dual_value"),
        ((*CHP, "dual_value"), "dual_value"),
        ((*CHP, "settlement", "make_whole"), "make_whole"),
        ((*CHP, "settlement", "load_payment"), "load_payment"),
        ((*CHP, "settlement", "congestion_rent"), "congestion_rent"),
        ((*CHP, "settlement", "at_a_loss"), "at_a_loss"),
        ((*CHP, "settlement", "participants", "gas", "best_profit"), "gas, best_profit"),
        (
            ("pricing", "ip", "settlement", "participants", "gas", "side_payment"),
            "gas, side_payment",
        ),
        (("dispatch", "cost"), "cost"),
        (("dispatch", "units", "coal", "output", 1), "supply does not equal load"),
        (("dispatch", "units", "battery", "details", "level", 0), "battery"),
        (("dispatch", "flows", "lines", "tie", 0), "tie"),
    ],
)
def test_a_changed_figure_is_named(command, tmp_path, saved, path, words):
    data = json.loads(saved)
    reduce(getitem, path[:-1], data)[path[-1]] += 1
    (tmp_path / "result.json").write_text(json.dumps(data))
    ran = command("verify", "example:template", "result.json")
    assert ran.status == 1 and words in ran.out


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"ramp_up": 5}, "ramps up too fast"),
        ({"min_output": 100}, "below its minimum"),
        ({"commitment": [None, False, None, None]}, "fixed commitment"),
    ],
)
def test_a_broken_limit_is_named(saved, change, words):
    market = hp.read("example:template")
    tighter = [who.replace(**change) if who.name == "coal" else who for who in market.participants]
    faults = hp.verify(market.replace(participants=tighter), hp.Result.parse(json.loads(saved)))
    assert any("coal" in fault and words in fault for fault in faults)
