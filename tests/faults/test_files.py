"""Ordinary files that were once misread or refused, each with its right reading."""

import shutil
from pathlib import Path

import pytest
from pytest import approx

import hullprice as hp

INPUTS = Path(__file__).parent / "files"
DAY = "2020-01-01"


def case(name):
    return hp.read(next(INPUTS.glob(f"{name}.case.*")))


def error_of(market, table):
    return hp.price(market, observed=table).pricing["chp"].observed


def edited(source, folder, name, old, new):
    """A copy of a folder, with one file's text changed."""
    copy = Path(shutil.copytree(source, folder / "copy", copy_function=shutil.copyfile))
    text = (copy / name).read_text()
    assert old in text
    (copy / name).write_text(text.replace(old, new))
    return copy


@pytest.mark.parametrize(
    "name",
    [
        "zone-in-header", "nyiso-extra-run", "entsoe-sequence-de", "ercot-load-zone", "entsoe-2024-header",
        "ercot-sced", "nyiso-report-da", "omie-wide", "gridstatus-spp", "entsoe-py-series",
    ],
)  # fmt: skip
def test_published_prices_are_read_whole_and_right(name):
    market = case(name)
    error = error_of(market, INPUTS / f"{name}.csv")
    assert error.prices == market.periods * len(market.all_buses())
    assert error.largest_error == approx(0, abs=1e-6)


@pytest.mark.parametrize("zone", ["Europe/Londn", "AEST"])
def test_an_unknown_time_zone_is_refused(tmp_path, zone):
    text = (INPUTS / "zone-in-header.csv").read_text().replace("Europe/London", zone)
    (tmp_path / "p.csv").write_text(text)
    with pytest.raises(hp.InputError, match=f"unknown time zone '{zone}'"):
        error_of(case("zone-in-header"), tmp_path / "p.csv")


def test_a_mark_before_an_exponent_is_a_decimal_one():
    market = hp.read(INPUTS / "exponent-comma")
    assert market.lines[0].reactance == 1.234e-5
    assert hp.price(market).pricing["chp"].energy["b"] == approx([10.5])
    (plant,) = hp.read(INPUTS / "exponent-point").participants
    assert (plant.max_output, plant.marginal_cost) == (700, 61.125)


def test_a_point_that_may_mark_thousands_gets_a_warning(tmp_path):
    (warning,) = hp.read(INPUTS / "point-thousands").warnings
    assert warning.startswith("units.csv, row 2, start_cost: the point in '2.000'")
    assert not hp.read(
        edited(INPUTS / "point-thousands", tmp_path, "units.csv", "2.000", "0.125")
    ).warnings


def test_a_right_for_one_period_may_name_its_unit():
    market, table = case("period-with-unit"), INPUTS / "period-with-unit.csv"
    assert hp.who_pays(market, rules=["ip"], ftrs=table).frames()["rights"].owed.sum() == approx(
        2000
    )
    with pytest.raises(hp.InputError, match="periods are 15 minutes"):
        hp.who_pays(market.replace(period_minutes=15), ftrs=table)


def test_an_outturn_may_give_the_load_of_the_one_bus():
    answer = hp.two_settlements(case("outturn-load"), INPUTS / "outturn-load.csv")
    assert answer.frames()["totals"].cost[0] == approx(20 * (65 + 100))


@pytest.mark.parametrize("columns", ["price (EUR),price (USD)", "system,system (EUR/MWh)"])
def test_two_columns_of_one_series_are_refused(tmp_path, columns):
    (tmp_path / "p.csv").write_text(f"period,{columns}\n1,22.5,30\n")
    with pytest.raises(hp.InputError, match=r"unknown column|the same series"):
        error_of(hp.read("example:three-units"), tmp_path / "p.csv")


def test_observed_prices_that_run_on_are_used_unless_they_look_finer(tmp_path):
    market = hp.read("example:three-units-six-hours")
    for rows in (7, 42, 24):
        (tmp_path / f"{rows}.csv").write_text(
            "period,price\n" + "".join(f"{t + 1},20\n" for t in range(rows))
        )
    for rows in (7, 42):
        result = hp.price(market, observed=tmp_path / f"{rows}.csv")
        assert (
            result.pricing["chp"].observed.prices == 6 and f"to period {rows}" in result.warnings[0]
        )
    with pytest.raises(hp.InputError, match="runs to period 24"):
        hp.price(market, observed=tmp_path / "24.csv")


@pytest.mark.parametrize("name", ["first-point-above-min", "no-category", "blank-ramp"])
def test_prescients_layout_costs_what_egret_finds(name):
    assert hp.clear(hp.read(INPUTS / f"rts-{name}", date=DAY)).dispatch.cost == approx(29_760)


RTS = INPUTS / "rts-blank-ramp"


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("gen.csv", "Hot MBTU", "Hot MMBTU", "did you mean 'start_heat_hot_mbtu'"),
        ("branch.csv", "Cont Rating", "Cont Ratings", "did you mean 'cont_rating'"),
        ("gen.csv", "0.4,0.8,1,", "0.4,,1,", "output_pct_1: is missing"),
        ("timeseries_pointers.csv", "DAY_AHEAD,Gen", "DAYAHEAD,Gen", "should be DAY_AHEAD"),
        ("simulation_objects.csv", "Resolution", "Resolutoin", "did you mean 'period_resolution'"),
        ("bus.csv", "Ref,50", "Ref,0", "no MW Load to share it by"),
        ("initial_status.csv", "CC", "C", "no column is named after a plant"),
    ],
)
def test_a_near_miss_in_an_rts_folder_is_refused(tmp_path, name, old, new, words):
    with pytest.raises(hp.InputError, match=words):
        hp.read(edited(RTS, tmp_path, name, old, new), date=DAY)


def test_what_an_rts_folder_has_besides_is_read_or_named(tmp_path):
    copy = edited(RTS, tmp_path, "bus.csv", "V Angle", "Colour")
    (copy / "DC_Branch.csv").write_text("UID,From Bus,To Bus,MW Load\nD,1,2,9\n")
    (copy / "outages.csv").write_text("a\n1\n")
    market = hp.read(copy, date=DAY)
    assert [link.name for link in market.links] == ["D"]
    assert set(market.warnings) == {
        "bus.csv: these columns were not read: colour",
        "these tables were not read: outages.csv",
    }
    (copy / "DC_Branch.csv").rename(copy / "dc_branches.csv")
    with pytest.raises(hp.InputError, match="only if it were dc_branch"):
        hp.read(copy, date=DAY)


@pytest.mark.parametrize("way", ["tabs", "index", "day first"])
def test_an_rts_series_may_be_saved_again(tmp_path, way):
    import pandas as pd

    copy = edited(RTS, tmp_path, "load.csv", "Year", "Year")
    frame = pd.read_csv(copy / "load.csv")
    frame = frame[frame.columns[[2, 1, 0, 3, 4]]] if way == "day first" else frame
    frame.to_csv(copy / "load.csv", sep="\t" if way == "tabs" else ",", index=way == "index")
    assert hp.read(copy, date=DAY) == hp.read(RTS, date=DAY)


def test_prescients_reserves_are_known_by_their_names(tmp_path):
    copy = edited(RTS, tmp_path, "reserves.csv", "(MW)", "(MW)\nSpin_Up_R1,7\nReg_Down,3")
    market = hp.read(copy, date=DAY)
    assert [(p.direction, p.zones, p.requirement) for p in market.reserves] == [
        ("up", ("1",), 7),
        ("down", None, 3),
    ]
    # At 5 MW a minute, for ten minutes and for five.
    assert [[offer.limit for offer in who.reserves] for who in market.participants] == [
        [50, 25],
        [],
    ]


@pytest.mark.parametrize(("name", "cost"), [("zero-circuits", 5200), ("level-rounding", 1921.67)])
def test_a_pypsa_network_costs_what_pypsa_finds(shell, name, cost):
    ran = shell("clear", INPUTS / f"pypsa-{name}.nc")
    assert ran.status == 0 and f"cost {cost:,.2f}" in ran.out and "FutureWarning" not in ran.err


@pytest.fixture
def omie(public):
    return public("auctions/omie-2025-06-21")


def test_omies_steps_cut_short_are_refused(omie, tmp_path):
    copy = Path(shutil.copytree(omie, tmp_path / "day", copy_function=shutil.copyfile))
    lines = (copy / "DET_20250621.1").read_bytes().splitlines(True)
    (copy / "DET_20250621.1").write_bytes(b"".join(lines[: len(lines) * 9 // 10]))
    with pytest.raises(hp.InputError, match=r"no steps in DET_20250621\.1, which may be cut short"):
        hp.read(copy)


def test_a_repeated_step_of_omies_is_refused_and_a_stray_period_is_left_out(omie, tmp_path):
    copy = Path(shutil.copytree(omie, tmp_path / "day", copy_function=shutil.copyfile))
    steps = (copy / "DET_20250621.1").read_bytes()
    line = steps.splitlines(True)[0]
    (copy / "DET_20250621.1").write_bytes(line + steps)
    with pytest.raises(hp.InputError, match="line 2: this step is that of line 1 too"):
        hp.read(copy)
    (copy / "DET_20250621.1").write_bytes(line[:15] + b" 26" + line[18:] + steps)
    assert hp.read(copy).periods == 24


def test_a_batch_opens_omies_folder(omie):
    assert hp.batch([omie]).frame().status.tolist() == ["optimal"]


def hourly(start, zone, costs, minutes=60):
    plant = hp.Generator(name="g", max_output=9, marginal_cost=costs)
    return hp.Market(periods=len(costs), period_minutes=minutes, start=start, time_zone=zone, load=1, participants=[plant])  # fmt: skip


ERCOT = "DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice,DSTFlag"


@pytest.mark.parametrize(
    ("start", "minutes", "text"),
    [
        ("2024-03-04T06:00", 60, "time (-01:00),price\n2024-03-04 11:00,1\n2024-03-04 12:00,2"),
        ("2024-03-04T06:00", 60, "time (UTC−5),price\n2024-03-04 07:00,1\n2024-03-04 08:00,2"),
        ("2024-03-04T06:00", 60, "time (end),price\n2024-03-04 07:00,1\n2024-03-04 08:00,2"),
        ("2024-03-04T06:00", 5, "GMT Interval,Settlement Location Name,LMP\n2024-03-04 12:05,A,1\n2024-03-04 12:10,A,2"),
        ("2024-11-03T01:00", 60, f"{ERCOT}\n11/03/2024,02:00,A,2,Y\n11/03/2024,02:00,A,1,N\n11/03/2024,03:00,A,3,N"),
    ],
)  # fmt: skip
def test_each_way_of_telling_the_time_is_heeded(tmp_path, start, minutes, text):
    (tmp_path / "p.csv").write_text(text, "utf-8")
    error = error_of(hourly(start, "America/Chicago", [1, 2], minutes), tmp_path / "p.csv")
    assert (error.prices, error.largest_error) == (2, approx(0, abs=1e-6))


@pytest.mark.parametrize(
    ("option", "text", "words"),
    [
        ("observed", "period,price (p/kWh)\n1,2", "p/kWh cannot be converted"),
        ("observed", "period,case,price\n1,a,2\n2,b,2", "several cases"),
        ("observed", "period,bus,zone,price\n1,ctiy,north,2", "did you mean 'city'"),
        ("forecast", "period,north,city\n1,1,\n2,1,\n3,1,", "city: there is no value"),
    ],
)
def test_what_a_side_file_may_mean_otherwise_is_refused(tmp_path, option, text, words):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(hp.InputError, match=words):
        hp.clear(case("period-with-unit"), **{option: tmp_path / "t.csv"})
