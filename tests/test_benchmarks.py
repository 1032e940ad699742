"""A benchmark must finish its table on a machine slower than ours, and hide nothing."""

import pytest

from benchmarks.dispatch import _gaps


def test_a_case_with_no_dispatch_in_time_is_shown_and_counts_as_the_worst(capsys):
    # The limit covers the whole process, so the imports alone outlast this one.
    assert _gaps(["example:three-units"], 1e-6) == []
    table = capsys.readouterr().out
    assert "| example:three-units | Error: the time limit was reached" in table
    assert "worst inf%" in table


def test_any_other_failure_ends_the_benchmark(tmp_path):
    with pytest.raises(SystemExit, match="cannot be read"):
        _gaps([tmp_path / "absent.json"], 60)
