"""How a command ends when its reader, its disk or its caller does not play along."""

import json
import os
import signal
import time
from pathlib import Path

import pytest

import hullprice as hp
from hullprice.formats import output

CASE = "example:three-units"


@pytest.mark.parametrize(("change", "status"), [(0, 0), (5, 1)])
def test_a_closed_pipe_does_not_change_the_exit_status(start, tmp_path, change, status):
    result = hp.clear(hp.read(CASE)).to_dict()
    result["pricing"]["chp"]["dual_value"] += change
    (tmp_path / "r.json").write_text(json.dumps(result))
    process = start("-m", "hullprice", "verify", CASE, "r.json")
    process.stdout.close()
    assert process.wait(120) == status and process.stderr.read() == ""


def test_a_failed_write_leaves_no_new_table_beside_an_old_one(command, tmp_path, monkeypatch):
    assert command("clear", CASE, "--out", "o").status == 0
    before, calls = {path: path.read_bytes() for path in (tmp_path / "o").iterdir()}, []

    def full_disk(_):
        calls.append(1)
        if len(calls) == 3:
            raise OSError(28, os.strerror(28))

    monkeypatch.setattr(output.os, "fsync", full_disk)
    ran = command("clear", "example:one-unit", "--out", "o")
    assert ran.status == 2 and "No space left" in ran.err and "left as they were" in ran.err
    assert {path: path.read_bytes() for path in (tmp_path / "o").iterdir()} == before


def test_a_result_may_be_brought_up_to_date_from_its_own_prices(shell, tmp_path):
    assert shell("price", CASE, "--json", "r.json").status == 0
    assert shell("clear", CASE, "--initial-prices", "r.json", "--json", "r.json").status == 0
    assert hp.read_result(tmp_path / "r.json").dispatch.cost == pytest.approx(950)
    (tmp_path / "p.csv").write_text("period,price\n1,20\n")
    assert shell("price", CASE, "--initial-prices", "p.csv", "--json", "p.csv").status == 2


def test_a_batch_of_dates_that_the_source_lacks_heeds_a_signal(start, tmp_path):
    source = Path(__file__).parents[1] / "faults" / "files" / "rts-no-category"
    process = start("-m", "hullprice", "batch", source, "--date", "2020-01-01:2029-12-31", "--workers", 1, "--out", "o")  # fmt: skip
    while not list((tmp_path / "o").glob("cases/*.json")):
        assert process.poll() is None
        time.sleep(0.02)
    process.send_signal(signal.SIGTERM)
    out, _ = process.communicate(timeout=120)
    assert '2029-12-31",,not_run' in (tmp_path / "o" / "results.csv").read_text(), out
