"""The template, as people's spreadsheets would hold it."""

import shutil
import zipfile
from pathlib import Path

import openpyxl
import pytest

import hullprice as hp

INPUTS = Path(__file__).parents[1] / "faults" / "inputs"


@pytest.fixture
def tables(tmp_path):
    hp.write(hp.read("example:template"), tmp_path / "case")
    return tmp_path / "case"


def edit(folder, changes):
    for table, old, new in changes:
        path = folder / f"{table}.csv"
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new), "utf-8")
    return folder


@pytest.mark.parametrize(
    ("changes", "currency"),
    [
        ([("units", "max_output", "Max output (MW)"), ("units", "marginal_cost", "Marginal cost [EUR/MWh]")], "EUR"),
        ([("units", "3000.0", '"$3,000.00"'), ("units", "45.0", "$45.00")], "$"),
        ([("units", "3000.0", "3 k€"), ("units", "marginal_cost", "marginal_cost_ct_per_kwh"), ("units", "45.0", "4.5")], "EUR"),
        ([("units", "ramp_up", '"Ramp up, MW/min"'), ("units", "40.0,60.0", "40.0,1")], None),
        ([("storage", "0.9", "90%")], None),
        ([("storage", "charge_efficiency", "charge_efficiency (%)"), ("storage", "0.9", "90")], None),
        ([("lines", "100.0", "0.1 GW"), ("market", "periods,4", "periods,4\nperiod minutes (h),1")], None),
        ([("series", "wind_max_output", "wind_max_output (kW)"), *[("series", f",{mw}.0\n", f",{mw}000\n") for mw in (50, 30, 10, 40)]], None),
        ([("series", "south_load", "load (W)"), ("buses", "south_load", "load (W)")], None),
        ([("units.cost_curve", "cost", "cost (kUSD/h)"), *[("units.cost_curve", f"{c}00.0", f"{c / 10}") for c in (11, 23, 38)]], "USD"),
        ([("units", "name", ",name"), ("units", "coal", "0,coal"), ("units", "gas", "1,gas")], None),
        ([("units", "name", "Unnamed: 0,name"), ("units", "coal", "4,coal"), ("units", "gas", "9,gas")], None),
        ([("units", "True", "WAHR"), ("generators", "True", "Verdadero")], None),
    ],
)  # fmt: skip
def test_it_reads_as_the_clean_tables_do(tables, changes, currency):
    clean = hp.read(tables)
    assert hp.read(edit(tables, changes)) == clean.replace(currency=currency)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ([("units", "max_output", "max_output (MWh)")], "row 2, max_output: MWh cannot be converted to MW"),
        ([("units", "max_output", "max_output (horsepower)")], "unknown column 'max_output_.horsepower.'"),
        ([("units", "160.0", "80%")], "% cannot be converted to MW"),
        ([("units", "160.0", "$160")], "cannot be converted to MW"),
        ([("series", "south_load", "south_load (EUR)")], "the series 'south_load .EUR.': EUR cannot"),
        ([("units", "3000.0", "£3000"), ("units", "45.0", "45 €")], "it is in EUR, but other figures are in GBP"),
        ([("units", "45.0", "$45"), ("market", "periods,4", "periods,4\ncurrency,EUR")], "the currency is EUR"),
        ([("units", "name", ",name"), ("units", "coal", "old,coal"), ("units", "gas", "new,gas")], "under no heading"),
    ],
)  # fmt: skip
def test_a_unit_that_does_not_fit_is_refused(tables, changes, cause):
    with pytest.raises(hp.InputError, match=cause):
        hp.read(edit(tables, changes))


def test_heat_is_in_any_one_unit(tmp_path):
    (tmp_path / "market.csv").write_text("field,value\nperiods,1\n")
    (tmp_path / "fuels.csv").write_text("name,price ($/GJ),co2 (kg/GJ)\ngas,4,56\n")
    (tmp_path / "units.csv").write_text("name,max_output,fuels,heat_rate (GJ/MWh)\nG,9,gas,7\n")
    market = hp.read(tmp_path)
    assert (market.fuels[0].co2, market.participants[0].heat_rate) == (0.056, 7)
    with pytest.raises(hp.InputError, match="heat is in gj here and in mmbtu elsewhere"):
        hp.read(edit(tmp_path, [("units", "GJ", "MMBtu")]))


@pytest.mark.parametrize(
    "name", ["f-empty-string.xlsx", "f-in-notes.xlsx", "casezip.zip", "wide.xlsx"]
)
def test_workbooks_and_archives_that_were_refused(tables, name):
    assert hp.read(INPUTS / name) == hp.read(tables)


def test_a_merged_value_is_both_units():
    units = hp.read(INPUTS / "merged-value.xlsx").participants[:2]
    assert [unit.start_cost for unit in units] == [3000, 3000]


@pytest.fixture
def book(tmp_path):
    hp.write(hp.read("example:template"), tmp_path / "case.xlsx")
    return openpyxl.load_workbook(tmp_path / "case.xlsx")


def test_a_cell_shown_as_a_percentage_is_not_divided_twice(book, tmp_path):
    book["storage"]["F1"], book["storage"]["F2"].number_format = "Charge efficiency (%)", "0%"
    book.save(tmp_path / "case.xlsx")
    assert hp.read(tmp_path / "case.xlsx").participants[-1].charge_efficiency == 0.9


@pytest.mark.parametrize(
    ("value", "saved", "cause"),
    [
        ("=4*40", b"", "no saved value"),
        ("=4*40", b"0", "no saved value"),
        ("#REF!", b"", "the error #REF!"),
    ],
)
def test_a_cell_with_no_value_is_refused(book, tmp_path, value, saved, cause):
    book["units"]["D2"] = value
    book.save(tmp_path / "draft.xlsx")
    with (
        zipfile.ZipFile(tmp_path / "draft.xlsx") as old,
        zipfile.ZipFile(tmp_path / "case.xlsx", "w") as new,
    ):
        for name in old.namelist():
            text = old.read(name).replace(b"<v />", b"<v></v>").replace(b"<v/>", b"<v></v>")
            new.writestr(name, text.replace(b"<v></v>", b"<v>%s</v>" % saved))
    with pytest.raises(hp.InputError, match=f"units, row 2, min_output: .*{cause}"):
        hp.read(tmp_path / "case.xlsx")


def test_a_sheet_with_a_far_cell_is_refused(book, tmp_path):
    book["units"]["XFD20000"] = 1
    book.save(tmp_path / "case.xlsx")
    with pytest.raises(hp.InputError, match="units: its filled cells reach over 20,000 rows"):
        hp.read(tmp_path / "case.xlsx")


def test_a_fault_in_a_zipped_table_names_the_archive_and_the_table(tables, tmp_path):
    (tables / "units.csv").write_bytes(b"name\0\0\0")
    shutil.make_archive(tmp_path / "sent", "zip", tables)
    with pytest.raises(hp.InputError, match=r"sent\.zip: units\.csv: "):
        hp.read(tmp_path / "sent.zip")
