"""Run every lab with its solutions, and try a wrong answer on every self-check."""

import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

FOLDER = Path(__file__).parents[2] / "notebooks"
LABS = sorted(FOLDER.glob("*.ipynb"))

# ipywidgets shows an error in place of raising it, so sliders are moved directly.
PRELUDE = """
import warnings, ipywidgets, numpy, pytest
import control_relstab as rs
warnings.simplefilter("error", rs.PrecisionWarning)
warnings.simplefilter("error", rs.HorizonWarning)
warnings.simplefilter("error", RuntimeWarning)

def move(**sliders):
    def run(show):
        for position in "min", "value", "max":
            show(**{name: getattr(slider, position) for name, slider in sliders.items()})
    return run

ipywidgets.interact = move
"""

WRONG_ANSWERS = """
right = numpy.array(tuple(answer) if numpy.iterable(answer) else answer, float)
for wrong in right * 1.01, right * numpy.nan, [1, 2, 3], "text":
    with pytest.raises(AssertionError):
        check({exercise}, wrong)
"""


def tagged(lab, tag):
    return [cell for cell in lab.cells if tag in cell.metadata.get("tags", [])]


def test_there_are_five_small_labs():
    assert len(LABS) >= 5
    assert all(path.stat().st_size < 400_000 for path in LABS)


# The kernel's client leaves sockets and event loops to the garbage collector.
@pytest.mark.filterwarnings(
    "ignore::pytest.PytestUnraisableExceptionWarning", "ignore::ResourceWarning"
)
@pytest.mark.parametrize("path", LABS, ids=lambda path: path.stem)
def test_lab(path):
    lab = nbformat.read(path, as_version=4)
    exercises = tagged(lab, "exercise")
    assert len(exercises) >= 3 and tagged(lab, "slider")
    for cell, solution in zip(exercises, tagged(lab, "solution"), strict=True):
        assert solution.source.startswith("<details>")
        code = re.search(r"```python\n(.*?)```", solution.source, re.DOTALL)[1]
        exercise = re.search(r'check\((".*"), answer\)', cell.source)[1]
        cell.source += f"\n{code}check({exercise}, answer){WRONG_ANSWERS.format(exercise=exercise)}"
    lab.cells.insert(0, nbformat.v4.new_code_cell(PRELUDE))
    NotebookClient(lab, resources={"metadata": {"path": FOLDER}}).execute()
    for cell in exercises:
        printed = "".join(output.get("text", "") for output in cell.outputs)
        assert "not answered yet" in printed and "correct" in printed
