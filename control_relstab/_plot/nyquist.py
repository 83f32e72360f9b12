"""The Nyquist plot of delayed loops, alone or on one of python-control's."""

from collections.abc import Mapping, Sequence
from typing import Any

import control as ct
import numpy as np
from matplotlib.axes import Axes

from .._core.numerics.arrays import TURN
from .canvas import GUIDE, canvas, titled
from .marks import CROSSOVER, GAIN_LIMIT, MARGIN_BAR, Marks, along, legend_entries

UNIT_CIRCLE = np.exp(1j * np.linspace(0, TURN, 181))

# Line styles tell a curve from its mirror image, so markers tell curves apart in grey.
CURVE_MARKERS = ("", "x", "P", "*")

# The view reaches this far at least; a much larger curve would shrink -1 to a dot.
VIEW_RADIUS = 2.5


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
            marker = CURVE_MARKERS[i % len(CURVE_MARKERS)]
            drawn.lines[0, 0][0].set(marker=marker, markersize=5, markevery=0.12)
            for line in filter(None, drawn.lines[0, 2] + drawn.lines[0, 3]):
                line.set_linewidth(0.8)
            _draw_marks(ax, marks[i], colors[i], labels[i][1])
        ax.plot(UNIT_CIRCLE.real, UNIT_CIRCLE.imag, **GUIDE)
        radius = max([VIEW_RADIUS, *(1.2 * gain for m in marks for gain in m.gain_limits[1])])
        if c.blank and np.abs(ax.axis()).max() > 1.5 * radius:
            ax.axis((-1.2 * radius, 0.8 * radius, -0.75 * radius, 0.75 * radius))
        elif not c.blank:
            ax.set(xlabel=names[0], ylabel=names[1])
        cplt = c.finish(
            titled("Nyquist plot", [m.name for m in marks]) + along(sigma), "upper right"
        )
        cplt.lines = np.concatenate(rows)
        return cplt
