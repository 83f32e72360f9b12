"""Run the labs and store small outputs in them: python notebooks/refresh.py."""

from pathlib import Path

import nbformat
from nbclient import NotebookClient

FOLDER = Path(__file__).parent
SMALL_PICTURES = "%matplotlib inline\nimport matplotlib\nmatplotlib.rcParams['figure.dpi'] = 80"

for path in sorted(FOLDER.glob("*.ipynb")):
    lab = nbformat.read(path, as_version=4)
    metadata = dict(lab.metadata)
    lab.cells.insert(0, nbformat.v4.new_code_cell(SMALL_PICTURES))
    # A stored slider would be dead without a kernel.
    NotebookClient(
        lab,
        skip_cells_with_tag="slider",
        record_timing=False,
        resources={"metadata": {"path": FOLDER}},
    ).execute()
    del lab.cells[0]
    for cell in lab.cells:
        for item in [cell, *cell.get("outputs", [])]:
            if item.get("execution_count"):
                item.execution_count -= 1
    lab.metadata = metadata
    nbformat.write(lab, path)
