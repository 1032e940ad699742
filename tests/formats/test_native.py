import json
import re

import jsonschema
import openpyxl
import pytest
from random_markets import KINDS, NETWORKS, random_market

import hullprice as hp
from hullprice.formats.native.document import from_market, json_schema

FORMS = ["case.json", "case.toml", "case.xlsx", "tables"]
NAMES = ["=SUM(A1)", "+1", "007", "1,5", " padded ", "Zürich; Süd", 'a "b"', "'=x", "true", "1e3"]


@pytest.mark.parametrize("form", FORMS)
def test_nothing_is_lost(tmp_path, form):
    for k, market in enumerate([random_market(k, KINDS, grid) for k, grid in enumerate(NETWORKS)]):
        hp.write(market, tmp_path / f"{k}{form}")
        assert from_market(hp.read(tmp_path / f"{k}{form}")) == from_market(market)


@pytest.mark.parametrize("form", FORMS)
def test_public_cases_convert_without_loss(public, command, tmp_path, form):
    names = [
        "pglib:rts_gmlc/2020-01-27",
        public("egret/tiny_uc_tc_3"),
        public("order-books/daminst-11"),
    ]
    names += [
        public(f"unitcommitment-jl/case14{kind}") for kind in ("", "-storage", "-fixed-status")
    ]
    for k, name in enumerate(names):
        assert command("convert", name, f"{k}{form}").status == 0
        assert from_market(hp.read(tmp_path / f"{k}{form}")) == from_market(hp.read(name))


@pytest.mark.parametrize("form", FORMS)
def test_names_survive(tmp_path, form):
    plants = [hp.Generator(name=name, max_output=[1, 2]) for name in NAMES]
    hp.write(hp.Market(periods=2, participants=plants), tmp_path / form)
    assert [who.name for who in hp.read(tmp_path / form).participants] == NAMES


@pytest.mark.parametrize("form", FORMS)
def test_the_template_clears(command, form):
    assert [command(verb, form).status for verb in ("init", "check", "clear", "init")] == [
        0,
        0,
        0,
        2,
    ]


def test_the_schema_takes_good_cases_only():
    validator = jsonschema.Draft202012Validator(json_schema())
    for k, grid in enumerate(NETWORKS):
        validator.validate(from_market(random_market(k, KINDS, grid)))
    for unit in (
        {"name": "G"},
        {"name": "G", "max_output": 1, "cots": 1},
        {"name": "G", "max_output": -1},
    ):
        assert not validator.is_valid({"periods": 1, "units": [unit]})


@pytest.mark.parametrize(
    "respell",
    [
        lambda text: text.encode("utf-16"),
        lambda text: ("\ufeff" + text.replace("\n", "\r\n\r\n")).encode(),
        lambda text: text.replace(",", ";").replace(".", ",").encode(),
        lambda text: ("My case\n\n" + text.replace(",", "\t")).encode("cp1252"),
        lambda text: re.sub(
            r"max_output|name", lambda word: f" {word[0].title().replace('_', ' ')} ", text
        ).encode(),
    ],
)
def test_tables_as_people_save_them(tmp_path, respell):
    hp.write(hp.read("example:template"), tmp_path / "case")
    clean = hp.read(tmp_path / "case")
    for name in ("units", "lines", "storage"):
        path = tmp_path / "case" / f"{name}.csv"
        path.write_bytes(respell(path.read_text()))
    assert hp.read(tmp_path / "case") == clean


def test_remarks_are_left_alone_and_a_total_is_refused(tmp_path):
    (tmp_path / "market.csv").write_text("field,value,Remarks\nperiods,1,one hour\n")
    (tmp_path / "Read me.csv").write_text("Made by hand\n")
    units = "name,max_output,comment\nA,10,old\nB,20,\n"
    (tmp_path / "units.csv").write_text(units + "Total,25,\n")
    assert [who.name for who in hp.read(tmp_path).participants] == ["A", "B", "Total"]
    (tmp_path / "units.csv").write_text(units + "Total,30,\n")
    with pytest.raises(hp.InputError, match="row 4: this row adds up the others"):
        hp.read(tmp_path)


def test_a_number_that_reads_two_ways_is_refused(tmp_path):
    (tmp_path / "market.csv").write_text("field;value\nperiods;1\nload;1.250\n")
    with pytest.raises(hp.InputError, match=r"row 3.*could be 1250 or 1\.250"):
        hp.read(tmp_path)


def test_a_result_loads_whole_and_keeps_names_as_text(tmp_path):
    plants = [hp.ThermalUnit(name=name, max_output=10, start_cost=5) for name in NAMES]
    result = hp.clear(
        hp.Market(periods=2, load=35, participants=plants), ["chp", "ip"], ranges=["1"]
    )
    for name in ("result.json", "result.xlsx", "tables"):
        hp.write_result(result, tmp_path / name)
    assert hp.read_result(tmp_path / "result.json") == result
    assert json.loads((tmp_path / "result.json").read_text())["format_version"] == 1
    cell = openpyxl.load_workbook(tmp_path / "result.xlsx")["dispatch"]["A2"]
    assert (cell.value, cell.data_type) == (NAMES[0], "s")
    assert "\n'=SUM(A1)," in (tmp_path / "tables/dispatch.csv").read_text()
    assert list(result.frames()["participants"].participant.unique()) == NAMES
