"""The Nyquist plot of delayed loops, alone or on one of python-control's."""

from collections.abc import Mapping, Sequence
from typing import Any

import control as ct
import numpy as np
from matplotlib.axes import Axes

from .._core.arrays import TURN
from .canvas import GUIDE, LINE_STYLES, canvas, titled
from .marks import CROSSOVER, GAIN_LIMIT, MARGIN_BAR, Marks, along, legend_entries

UNIT_CIRCLE = np.exp(1j * np.linspace(0, TURN, 181))

# Among several curves, the mirror images fade so that line styles can tell them apart.
FADED_MIRROR = {"alpha": 0.3, "linewidth": 0.8}


def _draw_marks(ax: Axes, marks: Marks, color: Any, label: str | None) -> None:
    defaults = ct.config.defaults
    uncompressed = defaults["nyquist.max_curve_magnitude"] * (
        1 - defaults["nyquist.blend_fraction"]
    )
    phase = marks.crossovers[2]
    ax.plot(np.cos(phase), np.sin(phase), color=color, label=label, **CROSSOVER)
    for gain in marks.gain_limits[1][marks.gain_limits[1] < uncompressed]:
        ax.plot([-gain, -1], [0, 0], color=color, **MARGIN_BAR)
        ax.plot([-gain], [0], color=color, **GAIN_LIMIT)
    for phase in marks.binding_crossover[2]:
        arc = -np.exp(1j * np.linspace(0, np.angle(-np.exp(1j * phase)), 60))
        ax.plot(arc.real, arc.imag, color=color, **MARGIN_BAR)


def plot_nyquist(
    responses: Sequence[Any], marks: Sequence[Marks], sigma: float, keywords: Mapping[str, Any]
) -> ct.ControlPlot:
    with canvas({"show_legend": True, **keywords}) as c:
        ax, rows = c.ax, []
        names = ax.get_xlabel(), ax.get_ylabel()
        labels, colors = legend_entries(c, marks), c.colors(len(marks))
        for i, response in enumerate(responses):
            # python-control takes any point off the imaginary axis for an indentation.
            response.contour = response.contour - sigma
            drawn = ct.nyquist_plot(
                response, ax=ax, label=labels[i][0], color=colors[i], show_legend=False
            )
            rows.append(drawn.lines)
            if len(responses) > 1:
                drawn.lines[0, 0][0].set_linestyle(LINE_STYLES[i % len(LINE_STYLES)])
                for line in filter(None, drawn.lines[0, 2] + drawn.lines[0, 3]):
                    line.set(**FADED_MIRROR)
            _draw_marks(ax, marks[i], colors[i], labels[i][1])
        ax.plot(UNIT_CIRCLE.real, UNIT_CIRCLE.imag, **GUIDE)
        if not c.blank:
            ax.set(xlabel=names[0], ylabel=names[1])
        cplt = c.finish(
            titled("Nyquist plot", [m.name for m in marks]) + along(sigma), "upper right"
        )
        cplt.lines = np.concatenate(rows)
        return cplt
