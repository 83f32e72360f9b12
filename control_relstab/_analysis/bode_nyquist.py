"""Bode and Nyquist diagrams that show why a delayed loop is stable or not."""

from typing import Any, NamedTuple

import numpy as np
from control import ControlPlot
from numpy.typing import ArrayLike

from .. import _checks
from .._core.counts.interface import line
from .._core.frequency.response import LoopResponse
from .._core.loop.factored import Loop
from .._core.roots.one_delay import OneDelayEquation
from .._models.forms import Model, for_each
from .._plot.bode import frequency_window, plot_bode
from .._plot.marks import Marks
from .._plot.nyquist import plot_nyquist
from .frequency_data import default_range, default_samples, nyquist_data
from .margins import margins


class _Curve(NamedTuple):
    """One model at one delay."""

    response: LoopResponse
    marks: Marks


def _curves(loop: Loop, name: str, delays: list[float], sigma: float) -> list[_Curve]:
    counter, curves = OneDelayEquation(loop).counter(line(sigma)), []
    for delay in delays:
        response = LoopResponse(loop, sigma, delay)
        found = margins(response, counter, name)
        limits = np.array(found.gain_frequencies or (), float)
        points = (
            np.array([omega, *response.bode(omega)])
            for omega in (response.crossovers, limits[np.isfinite(limits)])
        )
        marks = Marks(
            found._hidden.beside(name),
            delay,
            sigma,
            found.count,
            found.gain_range,
            found.phase_margin,
            found.phase_frequency,
            *points,
        )
        curves.append(_Curve(response, marks))
    return curves


def _all_curves(sys: Model, delay: ArrayLike, sigma: float) -> list[_Curve]:
    delays = np.atleast_1d(_checks.delays(delay))
    if delays.ndim > 1 or not delays.size:
        raise ValueError("delay must be a number or a flat, non-empty list of numbers")
    models = sys if isinstance(sys, list) else [sys]
    groups = for_each(models, lambda loop, name: _curves(loop, name, delays.tolist(), sigma), list)
    return [curve for group in groups for curve in group]


def delay_bode_plot(
    sys: Model,
    delay: ArrayLike,
    *,
    sigma: float = 0.0,
    ax: Any = None,
    dB: bool | None = None,
    Hz: bool | None = None,
    deg: bool | None = None,
    omega_limits: tuple[float, float] | None = None,
    **kwargs: Any,
) -> ControlPlot:
    """Draw the Bode plot of a delayed loop, with its margins.

    It shows ``G(s) exp(-h s)`` along ``Re s = sigma``, with the exact phase. Circles
    mark the gain crossovers, squares the limits of the gain, and bars the margins.
    The legend says whether the loop is stable.

    Parameters
    ----------
    sys : model or list of models
        The loop without its delay; see `relative_stability`.
    delay : float or sequence of float
        One curve is drawn for each model at each delay.
    sigma : float, optional
        The boundary, 0 or negative.
    ax : array of matplotlib.axes.Axes, optional
        Two axes, such as ``cplt.axes`` from `control.bode_plot`. An existing plot
        keeps its curves, labels, units and range of frequency.
    dB, Hz, deg : bool, optional
        The units. By default those of the plot in `ax`, or else python-control's
        ``freqplot`` defaults.
    omega_limits : tuple of float, optional
        The range of frequency, in the plot's unit.
    **kwargs
        The :ref:`plot keywords <plot-keywords>`.

    Returns
    -------
    control.ControlPlot
        ``lines[0, 0]`` holds the magnitudes and ``lines[1, 0]`` the phases, one
        line a curve.

    Examples
    --------
    >>> G = ct.tf(2, [5, 1])
    >>> cplt = ct.bode_plot(G, dB=True)
    >>> cplt = rs.delay_bode_plot(G, [1, 8], ax=cplt.axes)
    """
    sigma = _checks.boundary(sigma)
    curves = _all_curves(sys, delay, sigma)
    limits = None if omega_limits is None else _checks.real_array(omega_limits, "omega_limits")
    if limits is not None and not (limits.shape == (2,) and 0 < limits[0] < limits[1] < np.inf):
        raise ValueError(
            "omega_limits must be two rising, positive frequencies, such as (0.01, 100)"
        )
    units, window = frequency_window(ax, dB, Hz, deg, limits)
    if window is None:
        ends = [default_range(curve.response) for curve in curves]
        marked = np.concatenate([curve.marks.gain_limits[0] for curve in curves])
        window = (float(np.min(ends)), max(float(np.max(ends)), 1.5 * marked.max(initial=0.0)))
    data = []
    for curve in curves:
        omega = curve.response.grid(*window, default_samples())
        data.append(np.array([omega, *curve.response.bode(omega)]))
    return plot_bode(data, [curve.marks for curve in curves], sigma, units, {"ax": ax, **kwargs})


def delay_nyquist_plot(
    sys: Model, delay: ArrayLike, *, sigma: float = 0.0, ax: Any = None, **kwargs: Any
) -> ControlPlot:
    """Draw the Nyquist plot of a delayed loop, with its margins.

    It shows ``G(s) exp(-h s)`` along ``Re s = sigma``, drawn and compressed as
    `control.nyquist_plot` does. Circles mark the gain crossovers, squares the
    limits of the gain, and bars the margins. The legend says whether the loop is
    stable.

    Parameters
    ----------
    sys : model or list of models
        The loop without its delay; see `relative_stability`.
    delay : float or sequence of float
        One curve is drawn for each model at each delay.
    sigma : float, optional
        The boundary, 0 or negative.
    ax : matplotlib.axes.Axes, optional
        Axes to draw on, such as ``cplt.axes`` from `control.nyquist_plot`.
    **kwargs
        The :ref:`plot keywords <plot-keywords>`.

    Returns
    -------
    control.ControlPlot
        With `lines` as from `control.nyquist_plot`: one row a curve.

    Examples
    --------
    >>> cplt = rs.delay_nyquist_plot(ct.tf(2, [1, 1]), [0.5, 4])
    """
    sigma = _checks.boundary(sigma)
    curves = _all_curves(sys, delay, sigma)
    responses = [nyquist_data(response, marks.count, marks.name) for response, marks in curves]
    return plot_nyquist(responses, [curve.marks for curve in curves], sigma, {"ax": ax, **kwargs})
