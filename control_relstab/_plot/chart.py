"""The stable set in the plane of delay and gain, as a filled chart."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from control import ControlPlot
from matplotlib.colors import to_rgb
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from .._core.counts.partition import Intervals
from .._core.numerics.arrays import Indices, Reals, ragged
from .canvas import canvas, note, titled
from .counts import DELAY_LABEL

# Each layer is a darker tint of one colour, so that the order reads in grey too.
FIRST_TINT, TINT_STEP = 0.25, 0.22


def _overlaps(stable: Intervals) -> tuple[Indices, Indices]:
    """The pairs of intervals, at neighbouring gains, that share some delay."""
    # Complex numbers sort by real part first: here by gain, then by delay.
    lower, upper = stable.loop_index + 1j * stable.lower, stable.loop_index + 1j * stable.upper
    first = upper.searchsorted(lower + 1, side="right")
    below, offset = ragged(lower.searchsorted(upper + 1) - first)
    return below, first[below] + offset


def _shares(stable: Intervals, own: Indices, other: Indices) -> tuple[Reals, Reals]:
    """Each pair's part of `own`, which is divided where its partners have gaps."""
    lower, upper = stable.lower[own], stable.upper[own]
    split = (own[1:] == own[:-1]).nonzero()[0]
    upper[split] = lower[split + 1] = (
        stable.upper[other[split]] + stable.lower[other[split + 1]]
    ) / 2
    return lower, upper


def _outline(gains: Reals, stable: Intervals) -> tuple[Reals, Reals]:
    """Quadrilaterals that tile the set, [tile, corner, xy], and its edges, [edge, end, xy]."""
    below, above = _overlaps(stable)
    level = gains[stable.loop_index]
    (a, b), (d, c) = _shares(stable, below, above), _shares(stable, above, below)
    x, y = (np.column_stack([a, b, c, d]), level[np.column_stack([below, below, above, above])])
    tiles = np.stack([x, y], axis=2)
    # An interval with no partner on one side is where an island ends, unless the chart does.
    ends = np.arange(level.size)
    capped = ~np.isin(ends, below) & (stable.loop_index < gains.size - 1) | ~np.isin(
        ends, above
    ) & (stable.loop_index > 0)
    capped |= gains.size == 1
    caps = np.stack(
        [np.column_stack([stable.lower, stable.upper]), np.column_stack([level, level])], axis=2
    )
    return tiles, np.concatenate([tiles[:, [0, 3]], tiles[:, [1, 2]], caps[capped]])


def plot_chart(
    gains: Reals,
    stable: Intervals,
    span: float,
    sigma: float,
    name: str,
    keywords: Mapping[str, Any],
) -> ControlPlot:
    tiles, edges = _outline(gains, stable)
    x = edges[:, :, 0]
    edges = edges[~((x == 0).all(axis=1) | (x == span).all(axis=1))]
    pieces = np.pad(edges, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2)
    with canvas({"show_legend": True, **keywords}) as c:
        layers = [line for line in c.ax.get_lines() if line.get_gid() == "chart"]
        color = layers[0].get_color() if layers and c.options.color is None else c.colors(1)[0]
        c.plot(0, *pieces.T, color=color, linewidth=1.2, solid_capstyle="round", gid="chart")
        tint = 1 - (1 - FIRST_TINT) * (1 - TINT_STEP) ** len(layers)
        patch = PathPatch(
            Path.make_compound_path_from_polys(tiles),  # one path has no seams
            facecolor=tuple(1 - tint * (1 - np.array(to_rgb(color)))),
            linewidth=0,
            zorder=0.4 - 0.3 / (1 - sigma),  # a faster set lies within a slower one
            label=c.labels([f"every root left of {sigma:.4g}"])[0],
        )
        c.ax.add_patch(patch)
        c.name_axes(DELAY_LABEL, "Gain $k$")
        if c.blank:
            pad = 0.0 if gains.size > 1 else abs(gains[0]) or 1.0
            near_zero = 0 < gains[0] < 0.02 * gains[-1]
            c.ax.set(xlim=(0, span), ylim=(0 if near_zero else gains[0] - pad, gains[-1] + pad))
            c.ax.grid(color="black", alpha=0.12, linewidth=0.5)
            if not stable.lower.size:
                note(c.ax, "no stable interval")
        return c.finish(titled("Stable gains and delays", [name]), "upper right")
