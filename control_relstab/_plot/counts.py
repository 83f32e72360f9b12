"""The count against delay, and the stable intervals of several models."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from control import ControlPlot
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._core.counts.partition import Intervals
from .._core.numerics.arrays import Reals
from .canvas import STABLE_FILL, canvas, note, titled

DELAY_LABEL = "Delay $h$"

# Above this count the axis turns logarithmic, or the first steps would vanish.
MAX_LINEAR_COUNT = 200

# Beyond this many steps a full line would hide the shading.
MANY_INTERVALS = 40

# More rows than this cannot all be named.
MAX_NAMED_ROWS = 30


def shade(ax: Axes, lower: Reals, upper: Reals, **style: Any) -> None:
    """Shade intervals over the whole height of the axes."""
    if lower.size:
        spans = list(zip(lower, upper - lower, strict=True))
        ax.broken_barh(spans, (0, 1), transform=ax.get_xaxis_transform(), **style)


def _bars(intervals: Intervals, span: float, level: float) -> tuple[Reals, Reals]:
    """One broken line along the intervals."""
    x = np.column_stack(
        [intervals.lower, np.minimum(intervals.upper, span), np.nan * intervals.lower]
    )
    return x.ravel(), np.full(x.size, level)


def plot_counts(
    intervals: Intervals,
    stable: Intervals,
    touches: tuple[Reals, Reals],
    span: float,
    boundary: str,
    name: str,
    keywords: Mapping[str, Any],
) -> ControlPlot:
    finite, chained = (
        intervals.select(np.isinf(intervals.counts) == flag) for flag in (False, True)
    )
    with canvas(keywords) as c:
        (color,), (label,) = c.colors(1), c.labels([name])
        x = np.column_stack([finite.lower, np.minimum(finite.upper, span)]).ravel()
        width = 1.5 if finite.lower.size <= MANY_INTERVALS else 0.7
        c.plot(0, x, finite.counts.repeat(2), color=color, label=label, linewidth=width)
        c.plot(0, *_bars(stable, span, 0), color=color, linewidth=5, solid_capstyle="butt")
        if touches[0].size:
            c.ax.vlines(
                touches[0],
                intervals.counts[intervals.upper.searchsorted(touches[0])],
                touches[1],
                color=color,
                linewidth=width,
            )
            c.plot(0, *touches, "D", color=color, markersize=4, label="root touches")
        fill = STABLE_FILL if c.blank else STABLE_FILL | {"facecolor": color}
        shade(c.ax, stable.lower, np.minimum(stable.upper, span), label="stable", **fill)
        hatch = {"facecolor": "none", "edgecolor": "0.6", "hatch": "//", "linewidth": 0}
        shade(
            c.ax,
            chained.lower,
            np.minimum(chained.upper, span),
            label="infinitely many roots",
            **hatch,
        )
        c.name_axes(DELAY_LABEL, f"Roots on or right of {boundary}")
        top = max(finite.counts.max(initial=2), touches[1].max(initial=0))
        if not c.blank:
            c.ax.set_xlim(0, max(span, c.ax.get_xlim()[1]))
            c.ax.set_ylim(top=max(1.1 * top, c.ax.get_ylim()[1]))
        else:
            c.ax.set_xlim(0, span)
            if top > MAX_LINEAR_COUNT:
                c.ax.set_yscale("symlog", linthresh=10)
                c.ax.set_ylim(-1, 2 * top)
            else:
                c.ax.set_ylim(-0.05 * top, 1.3 * top)
                c.ax.yaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 4, 10]))
            c.ax.grid(color="lightgray", linewidth=0.5)
            if not stable.lower.size:
                note(c.ax, "no stable interval")
        return c.finish(titled("Stability over delay", [name]), "best")


def plot_family(
    each: Sequence[Intervals],
    common: Intervals,
    span: float,
    boundary: str,
    names: Sequence[str],
    keywords: Mapping[str, Any],
) -> ControlPlot:
    rows = len(each) + 1
    with canvas({"show_legend": False, **keywords}) as c:
        labels = [*c.labels(names), "all models"]
        colors = [*c.colors(len(each)), "black"]
        bar = {"linewidth": min(12, 180 / rows), "solid_capstyle": "butt"}
        for row, stable in enumerate([*each, common]):
            c.plot(0, *_bars(stable, span, row), color=colors[row], label=labels[row], **bar)
            if not stable.lower.size and rows <= MAX_NAMED_ROWS:
                c.ax.text(
                    span / 2, row, "no stable interval", ha="center", va="center", fontsize="small"
                )
        shade(c.ax, common.lower, np.minimum(common.upper, span), **STABLE_FILL)
        c.name_axes(f"{DELAY_LABEL} at which every root is left of {boundary}", "")
        if c.blank:
            named = [*range(0, rows - 1, 1 + rows // MAX_NAMED_ROWS), rows - 1]
            c.ax.set_yticks(named, [labels[row] for row in named])
            c.ax.set(xlim=(0, span), ylim=(rows - 0.4, -0.6))
            c.ax.grid(color="lightgray", linewidth=0.5)
        return c.finish(titled("Stable delays", names))
