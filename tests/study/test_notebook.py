"""The manual's notebook, run in a real kernel."""

from pathlib import Path

import nbformat
from kills import PATIENCE_S
from nbclient import NotebookClient

NOTEBOOK = Path(__file__).resolve().parents[2] / "docs/rib_heights.ipynb"


def test_the_notebook_shows_the_study_the_progress_the_plot_and_the_result(tmp_path):
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell("assert deflections[0] > deflections[1] > deflections[2] > 0"))
    client = NotebookClient(notebook, timeout=PATIENCE_S, startup_timeout=PATIENCE_S)
    client.execute(cwd=tmp_path)
    nbformat.write(notebook, tmp_path / NOTEBOOK.name)
    _, study, progress, plot, result, _ = (cell.outputs for cell in notebook.cells if cell.cell_type == "code")
    assert "setupPage" in study[-1].data["text/html"] and "&quot;faults&quot;: []" in study[-1].data["text/html"]
    assert [output.data["text/plain"].split(",")[0] for output in progress] == 3 * ["roof: Finished"]
    assert "image/png" in plot[-1].data
    assert result[0].text.count("blade, 70 mm high") == 4
    assert result[-1].data["text/html"].startswith("<iframe")
    assert len(list(tmp_path.glob("runs/roof-*"))) == 3
