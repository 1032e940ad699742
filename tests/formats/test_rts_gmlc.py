"""RTS-GMLC's source folder, against Egret's reading of it."""

import csv
import json
import shutil

import numpy as np
import pytest
from pytest import approx

import hullprice as hp


@pytest.fixture
def source(public):
    return public("rts-gmlc")


def egrets_reading(source, tmp_path, day, morrow):
    """Egret needs the pointers spelt as the folders are, and none to the files that are absent."""
    from egret.parsers.rts_gmlc.parser import create_model_data_dict

    tables = tmp_path / "SourceData"
    shutil.copytree(source / "SourceData", tables, copy_function=shutil.copyfile)
    (tmp_path / "timeseries_data_files").symlink_to(source / "timeseries_data_files")
    pointers = (tables / "timeseries_pointers.csv").read_text().replace("/HYDRO/", "/Hydro/")
    kept = [line for line in pointers.splitlines(True) if not line.startswith("REAL_TIME")]
    (tables / "timeseries_pointers.csv").write_text("".join(kept))
    (tmp_path / "day.json").write_text(json.dumps(create_model_data_dict(str(tables), day, morrow)))
    return hp.read(tmp_path / "day.json")


@pytest.mark.filterwarnings("ignore")
def test_a_day_is_egrets_but_for_its_stores_and_who_holds_reserve(source, tmp_path):
    mine, theirs = (
        hp.read(source, date="2020-02-29"),
        egrets_reading(source, tmp_path, "2020-02-29", "2020-03-01"),
    )
    assert mine.start == theirs.start
    for bus, other in zip(mine.buses, theirs.buses, strict=True):
        assert np.subtract(bus.load, other.load) == approx(0, abs=1e-9)
    required = {product.name: product.requirement for product in theirs.reserves}
    names = {
        "Reg_Up": "regulation_up",
        "Reg_Down": "regulation_down",
        "Flex_Up": "flexible_ramp_up",
        "Flex_Down": "flexible_ramp_down",
    }
    names |= {f"Spin_Up_R{area}": f"spinning_reserve (area {area})" for area in "123"}
    assert {names[p.name]: p.requirement for p in mine.reserves} == {
        name: required[name] for name in names.values()
    }
    penalties = {"unserved_load_price": 10_000, "surplus_price": 10_000}
    plants = [who for who in mine.participants if not isinstance(who, hp.Storage)]
    values = [
        hp.price(market.simplified(reserves=False)).pricing["chp"].dual_value
        for market in (mine.replace(participants=plants), theirs.replace(**penalties))
    ]
    # Egret rounds each curve's points to 0.1 MW.
    assert values[0] == approx(values[1], rel=2e-5)


def test_each_plant_offers_what_it_can_ramp_in_a_products_time(source):
    market = hp.read(source / "SourceData", date="2020-07-05")
    offers = {
        who.name: {offer.product: offer.limit for offer in who.reserves}
        for who in market.participants
    }
    # 3 MW a minute, in area 1.
    assert offers["101_CT_1"] == {
        "Spin_Up_R1": 30,
        "Flex_Up": 60,
        "Flex_Down": 60,
        "Reg_Up": 15,
        "Reg_Down": 15,
    }
    assert offers["121_NUCLEAR_1"] == offers["122_HYDRO_1"] == {}
    assert "Spin_Up_R3" in offers["309_WIND_1"]
    assert (market.buses[0].zone, round(market.buses[0].latitude)) == ("1", 33)


@pytest.mark.parametrize(
    ("date", "cause"),
    [
        (None, "choose one from 2020-01-01 to 2020-12-31 with --date"),
        ("2021-01-01", "has no 2021-01-01"),
        ("5/7/2020", "should be written as"),
    ],
)
def test_it_needs_one_of_its_days(source, date, cause):
    with pytest.raises(hp.InputError, match=cause):
        hp.read(source, date=date)


@pytest.mark.thorough
def test_a_run_of_days_beside_the_published_prices(source, shell, tmp_path):
    ran = shell(
        "batch", source, "--rolling", "--date", "2020-07-05:2020-07-06", "--look-ahead", 4, "--gap", 0.01,
        "--rule", "chp", "--observed", source / "plexos" / "price.csv", "--out", "days",
    )  # fmt: skip
    assert ran.status == 0, ran.err
    with (tmp_path / "days" / "results.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [(row["case"][-10:], row["status"]) for row in rows] == [
        ("2020-07-05", "optimal"),
        ("2020-07-06", "optimal"),
    ]
    assert all(0 < float(row["mean_absolute_error"]) < 10 for row in rows)
