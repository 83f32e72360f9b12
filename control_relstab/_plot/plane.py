"""Roots and regions in the complex plane."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import control as ct
import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon

from .._core.numerics.arrays import Complexes
from .canvas import GUIDE, Canvas, canvas, note, titled

POLE_MARKERS = ("x", "+", "1", "2")

# A region's edge is drawn this many times further than the view, so that it survives
# zooming out.
OVERSHOOT = 100

# Roots this many times further left than all others are large may be left out of view.
WIDE_GAP = 8


class PoleSet(NamedTuple):
    poles: Complexes
    delay: float
    sigma: float
    asymptote: float
    name: str
    show_all: bool


def draw_plane(c: Canvas) -> None:
    """Label blank axes as python-control labels a pole plot."""
    if c.blank:
        c.name_axes("Real", "Imaginary")
        c.ax.axhline(0, color="black", linewidth=0.25)
        c.ax.axvline(0, color="black", linewidth=0.25)


def pole_style() -> dict[str, Any]:
    defaults = ct.config.defaults
    return {
        "linestyle": "",
        "markersize": defaults["pzmap.marker_size"],
        "markeredgewidth": defaults["pzmap.marker_width"],
    }


def _dominant(poles: Complexes) -> Complexes:
    """The roots, rightmost first, before the last wide gap to those further left."""
    sizes = np.maximum.accumulate(np.abs(poles))[:-1]
    gaps = ((-poles.real[1:] > WIDE_GAP * sizes) & (sizes > 0)).nonzero()[0]
    return poles[: gaps[-1] + 1] if gaps.size else poles


def _leave_out_far_roots(c: Canvas, sets: Sequence[PoleSet], earlier: Complexes) -> None:
    """A short delay's root chain is so far off that it would crush all else into a dot."""
    near = np.concatenate([p.poles if p.show_all else _dominant(p.poles) for p in sets])
    if hidden := sum(p.poles.size for p in sets) - near.size:
        points = np.concatenate([near, earlier, [0]])
        c.ax.dataLim.set_points(
            np.array([[f(points.real), f(points.imag)] for f in (np.min, np.max)])
        )
        c.ax.autoscale_view()
        note(c.ax, f"{hidden} more roots are far to the left")


def plot_poles(sets: Sequence[PoleSet], keywords: Mapping[str, Any]) -> ct.ControlPlot:
    with canvas(keywords) as c:
        labels, colors = (
            c.labels([f"{p.name}, h = {p.delay:.4g}" for p in sets]),
            c.colors(len(sets)),
        )
        taken = sum(line.get_marker() in POLE_MARKERS for line in c.ax.get_lines())
        earlier = c.ax.dataLim.get_points() @ [1, 1j] if not c.blank else np.empty(0)
        for i, (poles, _, sigma, chain, *_) in enumerate(sets):
            marker = POLE_MARKERS[(taken + i) % len(POLE_MARKERS)]
            c.plot(
                0,
                poles.real,
                poles.imag,
                marker=marker,
                color=colors[i],
                label=labels[i],
                **pole_style(),
            )
            places, repeats = np.unique(poles, return_counts=True)
            for s, repeat in zip(places[repeats > 1], repeats[repeats > 1], strict=True):
                c.ax.annotate(
                    f"×{repeat}",
                    (s.real, s.imag),
                    (5, 5),
                    textcoords="offset points",
                    fontsize="x-small",
                )
            c.ax.axvline(
                sigma,
                label=f"all roots right of {sigma:.3g} are shown",
                **GUIDE | {"color": colors[i]},
            )
            # An asymptote far to the left would squeeze the roots into a corner.
            if sigma - chain <= poles.real.max(initial=max(sigma, 0.0)) - sigma + abs(sigma) / 2:
                c.ax.axvline(
                    chain,
                    label="asymptote of the root chain",
                    color=colors[i],
                    linewidth=0.8,
                    linestyle="-.",
                )
        draw_plane(c)
        _leave_out_far_roots(c, sets, earlier)
        return c.finish(titled("Closed-loop poles", [p.name for p in sets]))


def plot_region(vertices: Complexes, keywords: Mapping[str, Any]) -> ct.ControlPlot:
    with canvas(keywords) as c:
        ax, size = c.ax, np.abs(vertices).max() or 1.0
        if c.blank:
            height = 1.4 * (vertices[-1].imag or size)
            width = -vertices.real.min() or size
            ax.set(xlim=(-1.4 * width, 0.3 * width), ylim=(-height, height))
        elif not ax.get_xlim()[0] < vertices.real.max():
            ax.set_xlim(left=1.1 * vertices.real.max() - 0.1 * ax.get_xlim()[1])
        xlim, ylim = ax.get_xlim(), ax.get_ylim()
        far = OVERSHOOT * max(size, *np.abs(xlim), *np.abs(ylim))
        upper = np.append(vertices, vertices[-1].real + 1j * far)
        edge = np.append(upper[:0:-1].conj(), upper)
        outside = np.append(edge, [far + 1j * far, far - 1j * far])
        color = "0.25" if c.options.color is None else c.colors(1)[0]
        line = Line2D(
            edge.real, edge.imag, color=color, linewidth=1.2, label=c.labels(["region's edge"])[0]
        )
        # As plain artists, neither changes the view.
        ax.add_artist(line)
        ax.add_artist(
            Polygon(
                np.column_stack([outside.real, outside.imag]),
                facecolor=color,
                alpha=0.12,
                linewidth=0,
                zorder=0,
            )
        )
        c.lines[0].append(line)
        draw_plane(c)
        return c.finish("Region: no root may lie in the shade")
