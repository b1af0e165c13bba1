"""The notebooks run in a real kernel, and what they say of their results holds."""

import nbformat
import pytest
from nbclient import NotebookClient

from tests import samples

CLAIMS = {
    "chain": "assert hazard.check.passes and 0.8 < ratio.median() < 1.25\n"
    "assert pooled.forward_gain > frankel.forward_gain > 1",
    "hmtk_before_after": "assert before.shape == after.shape\n"
    "assert abs(totals['after'] / totals['truth'] - 1) < 0.15",
}


@pytest.mark.parametrize(
    "path",
    [
        pytest.param(path, id=path.stem, marks=[pytest.mark.slow] * (path.stem == "chain"))
        for path in sorted(samples.ROOT.glob("demos/notebooks/*.ipynb"))
    ],
)
def test_a_notebook_runs_draws_and_leaves_no_file(path, tmp_path):
    notebook = nbformat.read(path, 4)
    notebook.cells.append(nbformat.v4.new_code_cell(CLAIMS[path.stem]))
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    for cell in notebook.cells:
        drawn = any("image/png" in output.get("data", ()) for output in cell.get("outputs", ()))
        assert drawn == (cell.cell_type == "code" and "plot." in cell.source), cell.source
    assert not list(tmp_path.iterdir())
