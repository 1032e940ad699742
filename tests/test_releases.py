"""Files that earlier releases wrote, kept as they were written, still open whole. A folder is named after its commit."""

import json
import tomllib
from pathlib import Path

import pytest
from pytest import approx

import hullprice as hp
import hullprice.examples.combined_cycle

RELEASES = Path(__file__).parent / "releases"
RESULTS = sorted(RELEASES.glob("*/*.result.json"))


def case_of(result):
    return min(result.parent.glob(result.name.replace("result.json", "case.*")))


@pytest.mark.parametrize("path", RESULTS, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_result_opens_whole(path, tmp_path):
    result = hp.read_result(path)
    assert result.to_dict() == json.loads(path.read_text())
    assert hp.verify(hp.read(case_of(path)), result) == []
    for name in ("tables", "result.xlsx", "result.html"):
        hp.write_result(result, tmp_path / name)


@pytest.mark.parametrize("path", RESULTS, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_case_opens_whole_and_means_the_same(path, tmp_path):
    case = case_of(path)
    market, parse = hp.read(case), json.loads if case.suffix == ".json" else tomllib.loads
    hp.write(market, tmp_path / case.name)
    assert parse((tmp_path / case.name).read_text()) == parse(case.read_text())
    then = hp.read_result(path).pricing["chp"].dual_value
    assert hp.price(market).pricing["chp"].dual_value == approx(then, rel=1e-7)


@pytest.mark.parametrize("name", ["template.case.toml", "template.case.xlsx", "template-tables"])
@pytest.mark.parametrize("release", ["22c524a", "409fe81"])
def test_every_form_of_a_case_is_the_same_case(release, name):
    folder = RELEASES / release
    one, other = hp.read(folder / name), hp.read(folder / "template.case.json")
    assert set(one.participants) == set(other.participants)
    assert one.replace(participants=()) == other.replace(participants=())


def test_a_status_is_an_enum_that_still_acts_as_its_text():
    result = hp.clear(hp.read("example:three-units"))
    for status in (
        result.dispatch.status,
        result.pricing["chp"].status,
        result.pricing["ip"].status,
    ):
        assert status is hp.Status.OPTIMAL and {"optimal": 1}[status]
        assert (f"{status}", repr(status)) == ("optimal", "'optimal'")
    assert type(result.to_dict()["dispatch"]["status"]) is str
