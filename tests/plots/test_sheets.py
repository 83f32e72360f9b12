"""The machine's checks on a slice of the contact sheets, whose command runs them on all."""

import itertools

import matplotlib.pyplot as plt
import pytest
from contact_sheets import LOOPS, MODES, PLOTS, STYLES, main, picture
from picture_checks import faults

import control_relstab as rs

VARIANTS = list(itertools.product((False, True), MODES, STYLES))

# Each plot takes every fifth loop, from another start, and the variants in turn.
PAIRS = [(plot, loop) for i, plot in enumerate(PLOTS) for loop in list(LOOPS)[i % 5 :: 5]]
CELLS = [(*pair, *VARIANTS[3 * i % len(VARIANTS)]) for i, pair in enumerate(PAIRS)]


@pytest.mark.parametrize(("plot", "loop", "decay", "mode", "style"), CELLS)
def test_deciding_marks_are_in_view_and_nothing_is_lost(plot, loop, decay, mode, style):
    _, find_faults = picture(plot, loop, decay, mode, style)
    assert find_faults() == []


def test_the_checks_see_faults():
    cplt = rs.Region([-1]).plot(color="white", show_legend=True, legend_loc="center")
    middle = sum(cplt.axes[0, 0].get_xlim()) / 2
    found = " ".join(faults(cplt, [(0, 5, 0), (0, middle, 0)]))
    assert all(words in found for words in ("background's", "out of view", "legend covers"))


def test_the_command_writes_a_sheet(tmp_path):
    choice = ["--plots", "region", "--loops", "unstable", "--styles", "dark", "--modes", "alone"]
    assert main([str(tmp_path), *choice]) == 0
    assert plt.imread(tmp_path / "region-alone-dark.png").std() > 0
