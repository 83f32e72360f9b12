"""Exact frequency responses, as python-control's own objects."""

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._core.frequency.response import LoopResponse, phase_samples, with_phase_samples
from .._core.loop.factored import Loop
from .._core.numerics.arrays import Reals
from .._core.roots.one_delay import OneDelayEquation
from .._models.forms import Model, for_each
from .._plot.canvas import as_text
from .cautions import warn_of
from .intervals import whole
from .margins import hidden_at


def default_samples() -> int:
    return int(ct.config.defaults.get("freqplot.number_of_samples") or 1000)


def default_range(response: LoopResponse) -> tuple[float, float]:
    decades = ct.config.defaults.get("freqplot.feature_periphery_decades", 1)
    return response.frequency_range(decades)


def _check_samples(delay: float, upper: float) -> None:
    if phase_samples(delay, upper) > _checks.MAX_STEPS:
        raise ValueError(
            f"the delay {delay:g} turns the phase too often below the gain crossover to be "
            "sampled; use relative_stability for the root count"
        )


def _frequency_response(
    loop: Loop, name: str, delay: float, omega: Reals | None
) -> ct.FrequencyResponseData:
    response = LoopResponse(loop, 0.0, delay)
    if omega is None:
        lower, upper = default_range(response)
        _check_samples(delay, upper)
        omega = with_phase_samples(response.grid(lower, upper, default_samples()), delay)
    values = response.values(1j * omega)
    return ct.FrequencyResponseData(
        values, omega, sysname=as_text(name), return_magphase=True, plot_type="bode"
    )


def delay_frequency_response(
    sys: Model, delay: float, omega: ArrayLike | None = None
) -> ct.FrequencyResponseData | ct.FrequencyResponseList:
    """Compute the frequency response of the open loop with its delay.

    Parameters
    ----------
    sys : model or list of models
        The loop G without its delay; see `relative_stability`.
    delay : float
        The dead time h.
    omega : array_like, optional
        Frequencies in rad/s; they are sorted. The default resolves every
        resonance, and is fine enough for the delay's phase to be unwrapped.

    Returns
    -------
    control.FrequencyResponseData or control.FrequencyResponseList
        ``G(j omega) exp(-j omega h)``, for `control.bode_plot`.

    See Also
    --------
    delay_bode_plot, delay_nyquist_response

    Examples
    --------
    >>> response = rs.delay_frequency_response(ct.tf(1, [1, 0]), 0.5, [1, 2])
    >>> response.phase.round(4)
    array([-2.0708, -2.5708])
    >>> cplt = ct.bode_plot(rs.delay_frequency_response(ct.tf(2, [5, 1]), 1))
    """
    delay, grid = _checks.delay(delay), None
    if omega is not None:
        grid = np.sort(np.atleast_1d(_checks.real_array(omega, "omega")))
        if grid.ndim > 1 or not grid.size or not np.isfinite(grid).all():
            raise ValueError(
                "omega must be a flat list of finite frequencies, or None for a default"
            )
    return for_each(
        sys,
        lambda loop, name: _frequency_response(loop, name, delay, grid),
        ct.FrequencyResponseList,
    )


def nyquist_data(response: LoopResponse, count: float, name: str) -> ct.NyquistResponseData:
    """The Nyquist curve of an open loop whose closed loop has this `count`."""
    upper = response.nyquist_reach()
    _check_samples(response.delay, upper)
    contour = response.nyquist_contour(upper, default_samples())
    encirclements = whole(count - response.enclosed_poles)
    return ct.NyquistResponseData(
        encirclements, contour, response.values(contour), 0, sysname=as_text(name)
    )


def _nyquist_response(loop: Loop, name: str, delay: float, sigma: float) -> ct.NyquistResponseData:
    equation = OneDelayEquation(loop)
    closed = equation.right_of(sigma, delay)
    warn_of(closed.doubts())
    hidden_at(equation, sigma, delay, name)
    return nyquist_data(LoopResponse(loop, sigma, delay), closed.count, name)


def delay_nyquist_response(
    sys: Model, delay: float, *, sigma: float = 0.0
) -> ct.NyquistResponseData | ct.NyquistResponseList:
    """Compute the Nyquist curve of the loop with its delay.

    The contour runs up the line ``Re s = sigma``, and passes to the right of the
    poles on it, as python-control's does.

    Parameters
    ----------
    sys : model or list of models
        The loop without its delay; see `relative_stability`.
    delay : float
        The dead time.
    sigma : float, optional
        The boundary, 0 or negative.

    Returns
    -------
    control.NyquistResponseData or control.NyquistResponseList
        For `control.nyquist_plot`. Its `count` of clockwise encirclements does not
        depend on the samples: it is the number of closed-loop roots on or right
        of the line, less the open-loop poles right of it.

    See Also
    --------
    delay_nyquist_plot

    Examples
    --------
    >>> G = ct.tf([0.5, 0.1], [1, 0, 0])
    >>> rs.delay_nyquist_response(G, 1).count, rs.delay_nyquist_response(G, 3).count
    (0, 2)
    """
    delay, sigma = _checks.delay(delay), _checks.boundary(sigma)
    return for_each(
        sys, lambda loop, name: _nyquist_response(loop, name, delay, sigma), ct.NyquistResponseList
    )
