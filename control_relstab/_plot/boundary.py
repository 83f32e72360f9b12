"""H, phi' and phi along the boundary: the paper's Figures 1 to 4."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from control import ControlPlot
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from .._core.numerics.arrays import TURN, Indices, Mask, Reals
from .canvas import GUIDE, canvas, titled
from .crossings import mark_crossings, write_delays

BOLD = 2.6
MAX_LEVELS = 40


@dataclass(frozen=True)
class BoundaryCurves:
    """Frequencies, each set followed by the rows H, phi and phi' at them."""

    omega: Reals
    curves: Reals
    segments: Reals
    knots: Reals
    at_knots: Reals
    crossings: Reals
    at_crossings: Reals
    delays: Reals
    directions: Indices
    level: float


def _within(omega: Reals, segments: Reals) -> Mask:
    return np.asarray(
        ((omega[:, None] >= segments[:, 0]) & (omega[:, None] <= segments[:, 1])).any(axis=1)
    )


def _set_view(ax: Axes, omega: Reals, values: Reals) -> None:
    """Show the curve and zero, but not the spikes beside a pole or zero on the line."""
    finite = np.isfinite(values)
    even = np.interp(np.linspace(omega[0], omega[-1], 400), omega[finite], values[finite])
    low, high = np.quantile(even, [0.02, 0.98])
    room = 1.5 * (high - low)
    low, high = (
        min(max(values[finite].min(), low - room), 0.0),
        max(min(values[finite].max(), high + room), 0.0),
    )
    pad = 0.08 * (high - low) or 1.0
    ax.set_ylim(low - pad, high + pad)


def _in_pi(angle: float) -> str:
    factor = f"{round(angle / np.pi, 9) + 0.0:.4g}"
    return {"0": "0", "1": r"$\pi$", "-1": r"$-\pi$"}.get(factor, rf"${factor}\pi$")


def _draw_levels(ax: Axes, level: float) -> None:
    low, high = (np.array(ax.get_ylim()) - level) / TURN
    levels = level + TURN * np.arange(np.ceil(low), np.floor(high) + 1)
    if levels.size <= MAX_LEVELS:
        ax.hlines(
            levels,
            0,
            1,
            transform=ax.get_yaxis_transform(),
            label=r"$G e^{-hs}$ is negative",
            **GUIDE,
        )
    if 1 < levels.size <= MAX_LEVELS:
        ax.set_yticks(levels[:: -(1 + levels.size // 7)])
    else:
        lower, upper = np.array(ax.get_ylim()) / np.pi
        ticks = MaxNLocator(5).tick_values(lower, upper)
        ax.set_yticks([np.pi * tick for tick in ticks if lower <= tick <= upper])
    ax.yaxis.set_major_formatter(FuncFormatter(lambda y, _: _in_pi(y)))


def plot_boundary(
    data: BoundaryCurves, sigma: float, name: str, keywords: Mapping[str, Any]
) -> ControlPlot:
    omega, rows = data.omega, (0, 2, 1)
    with canvas(keywords, rows=3, height=1.55) as c:
        (color,), (label,) = c.colors(1), c.labels([name])
        for row, curve in enumerate(rows):
            c.plot(
                row,
                omega,
                data.curves[curve],
                color=color,
                linewidth=0.9,
                label=label if row == 0 else None,
            )
            _set_view(c.axes[row], omega, data.curves[curve])
        if sigma:
            delay, phi, slope = data.curves
            feasible = np.where(_within(omega, data.segments), delay, np.nan)
            c.plot(0, omega, feasible, color=color, linewidth=BOLD, label=r"feasible: $H \geq 0$")
            c.plot(
                0,
                data.knots,
                data.at_knots[0],
                "d",
                color="black",
                markersize=4,
                label=r"$H$ or $\phi$ turns",
            )
            for direction, linestyle, text in (
                (1, "-", "roots enter"),
                (-1, (0, (2, 1)), "roots leave"),
            ):
                style = {"color": color, "linewidth": BOLD, "linestyle": linestyle}
                c.plot(
                    1, omega, np.where(slope * direction <= 0, slope, np.nan), label=text, **style
                )
                here = _within(omega, data.segments[data.segments[:, 4] == direction])
                c.plot(2, omega, np.where(here, phi, np.nan), **style)
        for row in (2,) if sigma else range(3):
            c.lines[row] += mark_crossings(
                c.axes[row],
                data.crossings,
                data.at_crossings[rows[row]],
                data.directions,
                labelled=row == 2,
            )
        for ax in c.axes[:2]:
            ax.axhline(0, color="black", linewidth=0.5)
        c.axes[2].set_xlim(0, omega[-1])
        if sigma:
            _draw_levels(c.axes[2], data.level)
        write_delays(c.axes[2], data.crossings, data.at_crossings[1], data.delays)
        names = (r"Delay $H(\omega)$", r"$\phi'(\omega)$", r"$\phi(\omega)$ [rad]")
        on_axis = (r"$\ln|G(j\omega)|$", r"Slope of $\ln|G|$", "Phase [rad]")
        c.name_axes(r"Frequency $\omega$ [rad/s]", *(names if sigma else on_axis))
        return c.finish(titled(f"The boundary Re s = {sigma:.4g}", [name]), legend_rows=range(3))
