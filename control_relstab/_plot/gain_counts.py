"""The count of roots against the gain."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from control import ControlPlot
from matplotlib.ticker import MaxNLocator

from .._core.design.gains import GainPartition
from .._core.numerics.arrays import Mask, Reals
from .._wording import Goal
from .canvas import Canvas, Subject, canvas
from .counts import MET_COLOR, MISSED_COLOR
from .crossings import write_delays
from .style import LINE_STYLES, titled
from .view import bring_into_view

# The view reaches this share of the ends' spread beyond them.
ROOM = 0.4

# The view ends near this count, or a crowd of roots would flatten the first steps.
HIGHEST = 8

# The count is drawn this many views further, so that it survives a later, wider plot.
OVERSHOOT = 1e6


class GainCounts(NamedTuple):
    """The counts for the `goal`, and those `on_axis`, which tell too slow from not stable."""

    found: GainPartition
    on_axis: GainPartition
    goal: Goal
    subject: Subject


def _ends(found: GainPartition) -> Reals:
    """The finite ends of the stable intervals."""
    stable = (found.counts == 0).nonzero()[0]
    ends = found.gains[np.union1d(stable, stable + 1)]
    return np.asarray(ends[np.isfinite(ends)])


def _view(counts: GainCounts) -> Reals:
    """Around 0 and the stable gains; without any, around the first critical ones."""
    shown, inner = np.append(_ends(counts.found), _ends(counts.on_axis)), counts.found.gains[1:-1]
    if not shown.any():
        shown = inner[np.abs(inner).argsort()[:3]]
    lower, upper = shown.min(initial=0.0), shown.max(initial=0.0)
    room = ROOM * (upper - lower or 1.0)
    return np.array([lower - room, upper + room])


def _shade(c: Canvas, gains: Reals, chosen: Mask, **style: Any) -> None:
    if chosen.any():
        spans = list(zip(gains[:-1][chosen], np.diff(gains)[chosen], strict=True))
        c.ax.broken_barh(spans, (0, 1), transform=c.ax.get_xaxis_transform(), **style)


def _draw(c: Canvas, counts: GainCounts, label: str, alone: bool, **style: Any) -> None:
    (found, on_axis, goal, _), far = counts, OVERSHOOT * np.abs(c.ax.get_xlim()).max()
    gains, fill = np.clip(found.gains, -far, far), c.palette.fill
    x, is_met = np.column_stack([gains[:-1], gains[1:]]), found.counts == 0
    y = np.where(found.counts < np.inf, found.counts, np.nan).repeat(2)
    c.plot(0, x.ravel(), y, label=label, **style)
    bar = np.pad(x[is_met], ((0, 0), (0, 1)), constant_values=np.nan).ravel()
    c.plot(0, bar, 0 * bar, color=style["color"], linewidth=5, solid_capstyle="butt")
    owner = "" if alone else f"{label}: "
    _shade(c, gains, is_met, label=owner + goal.met, **fill(MET_COLOR if alone else style["color"]))
    hatch = {"facecolor": "none", "hatch": "//", "linewidth": 0, "edgecolor": c.palette.grey(0.4)}
    left, right = c.ax.get_xlim()
    is_chained = (found.counts == np.inf) & (x[:, 1] > left) & (x[:, 0] < right)
    _shade(c, gains, is_chained, label=owner + "infinitely many roots", **hatch)
    if alone and not goal.is_stability:
        cuts = np.union1d(gains, np.clip(on_axis.gains, -far, far))
        fast, stable = (
            part.counts[part.gains.searchsorted(cuts[:-1], "right") - 1] == 0 for part in counts[:2]
        )
        _shade(c, cuts, stable & ~fast, label=goal.missed, **fill(MISSED_COLOR))
    if alone and not is_met.any():
        c.note(f"no gain is {goal.met}")


def _highest(found: GainPartition, left: float, right: float) -> float:
    shown = (found.gains[1:] > left) & (found.gains[:-1] < right) & (found.counts < np.inf)
    return float(found.counts[shown].max(initial=2))


def plot_gain_counts(loops: Sequence[GainCounts], keywords: Mapping[str, Any]) -> ControlPlot:
    with canvas(keywords) as c:
        views, alone = np.array([_view(loop) for loop in loops]), c.blank and len(loops) == 1
        if c.blank:
            c.ax.set(xlim=(views.min(), views.max()), ylim=(0, 1))
        bring_into_view(c.ax, views)
        top = min(max(_highest(loop.found, *c.ax.get_xlim()) for loop in loops), HIGHEST)
        top = max(1.45 * top, c.ax.get_ylim()[1])
        c.ax.set_ylim(-0.035 * top, top)
        labels = c.labels([loop.goal.named(loop.subject.name) for loop in loops])
        styles = c.linestyles(len(loops), LINE_STYLES)
        for loop, label, color, style in zip(
            loops, labels, c.colors(len(loops)), styles, strict=True
        ):
            _draw(c, loop, label, alone, color=color, linestyle=style)
        ends = np.concatenate([_ends(loop.found) for loop in loops])
        write_delays(c.ax, ends, np.zeros(ends.size), ends, symbol="k")
        boundary = loops[0].goal.boundary
        c.name_axes("Gain $k$", f"Roots on or right of {boundary}")
        if c.ax.get_ylabel().startswith("Roots") and not c.ax.get_ylabel().endswith(boundary):
            c.ax.set_ylabel("Roots on or right of each curve's boundary")
        if c.blank:
            c.ax.grid(**c.palette.grid)
            c.ax.yaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 4, 10]))
        c.name_hidden_modes([loop.subject for loop in loops])
        return c.finish(titled("Stability over gain", [loop.subject.name for loop in loops]))
