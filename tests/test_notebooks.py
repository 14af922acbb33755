"""The notebooks run from top to bottom in an empty folder, and are stored without their output."""

import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parent.parent / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


@each_notebook
def test_no_output_is_stored(path):
    cells = code_cells(nbformat.read(path, as_version=4))
    assert cells
    assert not any(cell.outputs or cell.execution_count for cell in cells)


@each_notebook
def test_it_runs_and_shows_its_map_and_plots(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    first = code_cells(notebook)[0]
    first.source, count = re.subn(r"^EVENTS = [\d_]+", r"\g<0> // 10", first.source, flags=re.MULTILINE)
    assert count == 1
    NotebookClient(notebook, timeout=None, resources={"metadata": {"path": str(tmp_path)}}).execute()
    for cell in code_cells(notebook):
        shown = {kind: data for output in cell.outputs for kind, data in output.get("data", {}).items()}
        assert ".plot(" not in cell.source or "image/png" in shown
        assert ".map()" not in cell.source or "<iframe" in shown["text/html"]
