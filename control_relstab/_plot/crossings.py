"""Marks for crossings, and their delays in writing."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .._core.numerics.arrays import Indices, Reals

# A crossing points the way its root goes.
MARKS = {
    1: (">", "black", "root enters"),
    -1: ("<", "white", "root leaves"),
    0: ("D", "0.6", "root touches"),
}

# The size of a written delay in points, and the most that a picture can hold.
TEXT_SIZE = np.array([52.0, 9.5])
MAX_WRITTEN = 40


def mark_crossings(
    ax: Axes, x: Reals, y: Reals, directions: Indices, labelled: bool = True
) -> list[Line2D]:
    lines = []
    for direction, (marker, fill, label) in MARKS.items():
        if (here := directions == direction).any():
            style: dict[str, Any] = {
                "color": "black",
                "markerfacecolor": fill,
                "markersize": 5.5,
                "zorder": 3,
            }
            lines += ax.plot(x[here], y[here], marker, label=label if labelled else None, **style)
    return lines


def write_delays(ax: Axes, x: Reals, y: Reals, delays: Reals, mirror: bool = False) -> None:
    """Write each delay beside its point, earliest first, wherever there is still room.

    With `mirror`, the point's conjugate offers room too.
    """
    ax.autoscale_view()
    to_points = 72 / ax.figure.dpi
    left, right = ax.bbox.intervalx * to_points
    taken: list[Reals] = []
    for i in np.argsort(delays)[:MAX_WRITTEN]:
        heights = (y[i], -y[i]) if mirror else (y[i],)
        for height, side in ((h, side) for side in (1, -1) for h in heights):
            centre = ax.transData.transform((x[i], height)) * to_points + [
                side * TEXT_SIZE[0] / 2,
                0,
            ]
            inside = left < centre[0] + side * TEXT_SIZE[0] / 2 < right
            if inside and all((np.abs(centre - other) > TEXT_SIZE).any() for other in taken):
                taken.append(centre)
                ax.annotate(
                    f"h = {delays[i]:.4g}",
                    (x[i], height),
                    (6 * side, 2),
                    textcoords="offset points",
                    ha="left" if side > 0 else "right",
                    fontsize="x-small",
                    bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5},
                )
                break
