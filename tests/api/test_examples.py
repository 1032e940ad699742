"""The scripts in examples/, cell by cell in a real Jupyter kernel."""

import re
from pathlib import Path

import nbclient
import nbformat
import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"
# Whatever is printed by each script, which ends in a figure.
PRINTED = {
    "own_participant": "profit=1350.0",
    "pypsa_prices": "2030-01-15 18:00:00   10.0   80.0",
    "which_rule": "The least lost opportunity is under chp",
}
# With no wait, a short run shows its progress too.
PROGRESS = """
import hullprice.api.running
hullprice.api.running._REFRESH = 0
hp.clear(hp.read("example:three-units"))
"""


@pytest.mark.thorough
def test_the_examples_run_and_show_themselves(tmp_path):
    assert sorted(path.stem for path in EXAMPLES.glob("*.py")) == list(PRINTED)
    scripts = {
        name: [
            nbformat.v4.new_code_cell(code)
            for code in [
                "%reset -f",
                *re.split(
                    r"^# %%.*$", (EXAMPLES / f"{name}.py").read_text("utf-8"), flags=re.MULTILINE
                ),
            ]
        ]
        for name in PRINTED
    }
    last, shown = nbformat.v4.new_code_cell(PROGRESS), []

    class Client(nbclient.NotebookClient):
        def process_message(self, message, *more):
            if message["msg_type"] == "update_display_data":
                shown.append(message["content"]["data"]["text/plain"])
            return super().process_message(message, *more)

    book = nbformat.v4.new_notebook(
        cells=[*(cell for cells in scripts.values() for cell in cells), last]
    )
    Client(book, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = iter(cell.outputs for cell in book.cells)
    for name, cells in scripts.items():
        mine = [one for _ in cells for one in next(outputs)]
        assert PRINTED[name] in "".join(one.get("text", "") for one in mine)
        assert "application/vnd.plotly.v1+json" in mine[-1].data
    assert "<td>112.50</td>" in next(outputs)[-1].data["text/html"]
    assert "dispatch" in shown and shown[-1] == ""
