"""The Bode plot of delayed loops, alone or on one of python-control's."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import control as ct
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, MultipleLocator, NullLocator

from .._core.numerics.arrays import TURN, Reals, quiet
from .canvas import GUIDE, LINE_STYLES, Canvas, canvas, given_axes, titled
from .marks import CROSSOVER, GAIN_LIMIT, MARGIN_BAR, Marks, along, legend_entries

# The delay's phase falls without end, so the view stops this far below the last mark.
PHASE_BELOW_MARKS = 0.75 * np.pi

# Beside a pole or zero on the line the magnitude is unbounded, so the view stops this
# factor beyond what the rest of the curve reaches.
MAX_PEAK = 1e3


class Units(NamedTuple):
    dB: bool
    Hz: bool
    deg: bool

    def frequency(self, omega: Reals) -> Reals:
        return omega / TURN if self.Hz else omega

    @quiet
    def magnitude(self, gain: Any) -> Any:
        return 20 * np.log10(gain) if self.dB else gain

    def phase(self, radians: Any) -> Any:
        return np.degrees(radians) if self.deg else radians


def _units_of(magnitude: Axes, phase: Axes) -> dict[str, bool]:
    """What an existing plot's scales and labels tell of its units."""
    units = {"dB": magnitude.get_yscale() == "linear"}
    for unit, label, other in (
        ("Hz", phase.get_xlabel(), "rad"),
        ("deg", phase.get_ylabel(), "rad"),
    ):
        if unit.lower() in label.lower() or other in label.lower():
            units[unit] = unit.lower() in label.lower()
    return units


def frequency_window(
    ax: Any, dB: bool | None, Hz: bool | None, deg: bool | None, limits: Reals | None
) -> tuple[Units, tuple[float, float] | None]:
    """The units to draw in, and the range in rad/s if `limits` or a plot in `ax` sets one."""
    units = {unit: ct.config.defaults[f"freqplot.{unit}"] for unit in Units._fields}
    axes = [] if ax is None else given_axes(ax, 2)
    if any(a.has_data() for a in axes):
        units |= _units_of(*axes)
        if limits is None and axes[1].get_xscale() == "log":
            limits = np.array(axes[1].dataLim.intervalx)
    given = {"dB": dB, "Hz": Hz, "deg": deg}
    chosen = Units(
        **{unit: bool(units[unit] if given[unit] is None else given[unit]) for unit in units}
    )
    scale = TURN if chosen.Hz else 1.0
    return chosen, None if limits is None else (limits[0] * scale, limits[1] * scale)


def _branch(c: Canvas, curve: Reals, units: Units) -> float:
    """The whole turns that start a phase curve beside the one already drawn."""
    earlier = [line for line in c.axes[1].get_lines() if np.size(line.get_xdata()) > 2]
    if c.blank or not earlier:
        return 0.0
    start = float(np.asarray(earlier[0].get_ydata())[0]) / units.phase(1.0)
    return float(TURN * np.round((start - curve[2, 0]) / TURN))


def _critical_phase(phase: Reals) -> Reals:
    """The nearest odd multiples of pi."""
    return np.asarray(TURN * np.round((phase - np.pi) / TURN) + np.pi)


def _draw_marks(
    c: Canvas, marks: Marks, curve: Reals, shift: float, units: Units, color: Any
) -> Reals:
    """Mark the crossovers and margins within the curve's range; return their phases."""
    top, bottom = c.axes

    def shown(points: Reals) -> tuple[Reals, Reals, Reals]:
        # A logarithmic axis has no zero, so a limit at rest is marked at the curve's start.
        x = np.where(points[0] == 0, curve[0, 0], points[0])
        omega, gain, phase = np.vstack([x, points[1:]])[:, (x >= curve[0, 0]) & (x <= curve[0, -1])]
        return units.frequency(omega), units.magnitude(gain), phase + shift

    phases = []
    for points, style in (marks.crossovers, CROSSOVER), (marks.gain_limits, GAIN_LIMIT):
        x, gain, phase = shown(points)
        top.plot(x, gain, color=color, **style)
        bottom.plot(x, units.phase(phase), color=color, **style)
        phases += [phase, _critical_phase(phase)]
    for x, gain, _ in zip(*shown(marks.gain_limits), strict=True):
        top.plot([x, x], [gain, units.magnitude(1.0)], color=color, **MARGIN_BAR)
    for x, _, phase in zip(*shown(marks.binding_crossover), strict=True):
        bottom.plot(
            [x, x],
            units.phase(np.array([phase, _critical_phase(phase)])),
            color=color,
            **MARGIN_BAR,
        )
    return np.concatenate(phases)


def _set_phase_view(ax: Axes, lower: float, upper: float, units: Units) -> None:
    ax.set_ylim(lower, upper)
    step = 45 * 2.0 ** max(np.ceil(np.log2((upper - lower) / units.phase(np.pi / 4) / 7)), 0)
    ax.yaxis.set_major_locator(MultipleLocator(step) if units.deg else MaxNLocator(6))
    ax.yaxis.set_minor_locator(MultipleLocator(step / 3) if units.deg else NullLocator())


def _label_new_plot(c: Canvas, units: Units, gains: Reals) -> None:
    defaults = ct.config.defaults
    c.name_axes(
        defaults["freqplot.freq_label"].format(units="Hz" if units.Hz else "rad/s"),
        defaults["freqplot.magnitude_label"] + " [dB]" * units.dB,
        "Phase [deg]" if units.deg else "Phase [rad]",
    )
    c.ax.set_yscale("linear" if units.dB else "log")
    for ax in c.axes:
        ax.set_xscale("log")
        ax.grid(defaults["freqplot.grid"], which="both")
    if gains.size:
        low, high = np.clip(
            [gains.min(), gains.max()], *np.quantile(gains, [0.2, 0.8]) * [1 / MAX_PEAK, MAX_PEAK]
        )
        low, high = min(low, 1.0), max(high, 1.0)
        pad = max((high / low) ** 0.05, 1.2)
        c.ax.set_ylim(units.magnitude(low / pad), units.magnitude(high * pad))


def plot_bode(
    curves: Sequence[Reals],
    marks: Sequence[Marks],
    sigma: float,
    units: Units,
    keywords: Mapping[str, Any],
) -> ct.ControlPlot:
    """Draw `curves`, each with rows of frequency, magnitude and phase."""
    with canvas({"show_legend": True, **keywords}, rows=2) as c:
        top, bottom = c.axes
        views = [(ax.get_xlim(), ax.get_ylim()) for ax in c.axes]
        labels, colors = legend_entries(c, marks), c.colors(len(curves))
        shifts = [_branch(c, curve, units) for curve in curves]
        marked, phases = [], []
        for i, (curve, shift) in enumerate(zip(curves, shifts, strict=True)):
            style = {
                "color": colors[i],
                "linestyle": LINE_STYLES[(i + (not c.blank)) % len(LINE_STYLES)],
            }
            x, phase = units.frequency(curve[0]), curve[2] + shift
            c.plot(0, x, units.magnitude(curve[1]), label=labels[i][0], **style)
            c.plot(1, x, units.phase(phase), label=labels[i][0], **style)
            top.plot([], [], color=colors[i], label=labels[i][1], **CROSSOVER)
            marked.append(_draw_marks(c, marks[i], curve, shift, units, colors[i]))
            phases.append(phase)
        drawn = np.concatenate(phases)
        wanted = np.concatenate([*marked, _critical_phase(np.array([drawn[0] - 1e-3]))])
        lowest = max(drawn.min(), wanted.min() - PHASE_BELOW_MARKS)
        lowest, highest = min(lowest, wanted.min()), max(drawn.max(), wanted.max())
        pad = 0.05 * (highest - lowest) + 0.05
        view = units.phase(np.array([lowest - pad, highest + pad]))
        top.axhline(units.magnitude(1.0), **GUIDE)
        for level in np.unique(_critical_phase(wanted)):
            bottom.axhline(units.phase(level), **GUIDE)
        if c.blank:
            gains = np.concatenate([curve[1] for curve in curves])
            _label_new_plot(c, units, gains[(gains > 0) & (gains < np.inf)])
            _set_phase_view(bottom, view[0], view[1], units)
        else:
            for ax, (xlim, ylim) in zip(c.axes, views, strict=True):
                ax.set(xlim=xlim, ylim=ylim)
            # The view only grows, and only if a mark would otherwise be out of sight.
            lower, upper = views[1][1]
            if units.phase(wanted.min()) < lower or units.phase(wanted.max()) > upper:
                _set_phase_view(bottom, min(lower, view[0]), max(upper, view[1]), units)
        return c.finish(
            titled("Bode plot", [m.name for m in marks]) + along(sigma),
        )
