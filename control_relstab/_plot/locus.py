"""The root locus over delay."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from control import ControlPlot
from matplotlib.axes import Axes

from .._core.counts.partition import Partition
from .._core.numerics.arrays import Complexes, Reals
from .canvas import LINE_STYLES, Canvas, canvas, titled
from .crossings import mark_crossings, write_delays
from .plane import draw_plane, pole_style

# A path shorter than this part of the picture has no room for an arrow.
SHORTEST_FOR_ARROW = 0.06


class Locus(NamedTuple):
    delays: Reals
    loci: Complexes
    boundary: float
    crossings: Partition
    name: str


def _draw_arrow(ax: Axes, path: Complexes, color: Any) -> None:
    """An arrowhead halfway along the path, as it appears on the screen."""
    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    steps = np.diff(path)
    travelled = np.nan_to_num(
        np.hypot(steps.real / (right - left), steps.imag / (top - bottom))
    ).cumsum()
    if travelled.size and travelled[-1] > SHORTEST_FOR_ARROW:
        i = travelled.searchsorted(travelled[-1] / 2)
        head = {
            "arrowstyle": "-|>",
            "color": color,
            "shrinkA": 0,
            "shrinkB": 0,
            "mutation_scale": 11,
        }
        ax.annotate(
            "", (path[i + 1].real, path[i + 1].imag), (path[i].real, path[i].imag), arrowprops=head
        )


def _draw_paths(c: Canvas, locus: Locus, label: str, color: Any, linestyle: str) -> None:
    for path in locus.loci.T:
        c.plot(
            0, path.real, path.imag, color=color, linestyle=linestyle, linewidth=1.2, label=label
        )
    start, end = locus.loci[0], locus.loci[-1]
    c.ax.plot(start.real, start.imag, marker="x", color=color, label="h = 0", **pole_style())
    c.ax.plot(
        end.real, end.imag, "o", markersize=3.5, color=color, label=f"h = {locus.delays[-1]:.4g}"
    )


def plot_loci(loci: Sequence[Locus], keywords: Mapping[str, Any]) -> ControlPlot:
    with canvas(keywords) as c:
        names = [locus.name for locus in loci]
        labels, colors = c.labels(names), c.colors(len(loci))
        for i, locus in enumerate(loci):
            _draw_paths(c, locus, labels[i], colors[i], LINE_STYLES[i % len(LINE_STYLES)])
        draw_plane(c)
        for locus in loci:
            _, _, roots, directions = locus.crossings
            c.ax.axvline(
                locus.boundary,
                color="black",
                linestyle="--",
                linewidth=0.9,
                label=f"Re s = {locus.boundary:.4g}",
            )
            both = np.append(roots, roots.conj())
            c.lines[0] += mark_crossings(c.ax, both.real, both.imag, np.tile(directions, 2))
        if c.blank:
            c.ax.margins(x=0.12)
        for locus, color in zip(loci, colors, strict=True):
            for path in locus.loci.T:
                _draw_arrow(c.ax, path, color)
        roots = np.concatenate([locus.crossings.roots for locus in loci])
        write_delays(
            c.ax,
            roots.real,
            roots.imag,
            np.concatenate([locus.crossings.delays for locus in loci]),
            mirror=True,
        )
        return c.finish(titled("Delay root locus", names))
