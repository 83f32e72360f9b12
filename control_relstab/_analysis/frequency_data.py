"""Exact frequency responses, as python-control's own objects."""

import math
from typing import Any

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._core.boundary.trace import Trace
from .._core.crossings.counter import Spectrum, build, line
from .._core.frequency import response as frequency
from .._core.loop.factored import Loop
from .._core.numerics.arrays import Reals
from .._core.roots.locating import at_line
from .._models.forms import Model, for_each
from .._plot.canvas import as_text
from .cautions import warn_of_model_error
from .intervals import whole


def default_samples() -> int:
    return int(ct.config.defaults.get("freqplot.number_of_samples") or 1000)


def default_range(spectrum: Spectrum, delay: float) -> tuple[float, float]:
    decades = ct.config.defaults.get("freqplot.feature_periphery_decades", 1)
    return frequency.frequency_range(spectrum, delay, decades)


def _check_samples(delay: float, upper: float) -> None:
    if frequency.phase_samples(delay, upper) > _checks.MAX_STEPS:
        raise ValueError(
            f"the delay {delay:g} turns the phase too often below the gain crossover to be "
            "sampled; use relative_stability for the root count"
        )


def _frequency_response(loop: Loop, name: str, delay: float, omega: Reals | None) -> Any:
    if omega is None:
        spectrum = build(loop, line(0.0))
        lower, upper = default_range(spectrum, delay)
        _check_samples(delay, upper)
        omega = frequency.resonance_grid(spectrum, lower, upper, default_samples())
        omega = frequency.with_phase_samples(omega, delay)
    with np.errstate(all="ignore"):
        values = frequency.response(Trace(loop, line(0.0)), delay, 1j * omega)
    return ct.FrequencyResponseData(
        values, omega, sysname=as_text(name), return_magphase=True, plot_type="bode"
    )


def delay_frequency_response(sys: Model, delay: float, omega: ArrayLike | None = None) -> Any:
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


def nyquist_response(loop: Loop, name: str, delay: float, sigma: float) -> Any:
    spectrum, count = at_line(loop, delay, sigma)
    trace = spectrum.trace
    upper = frequency.nyquist_reach(spectrum, delay)
    _check_samples(delay, upper)
    contour = frequency.nyquist_contour(spectrum, delay, upper, default_samples())
    # The contour passes right of the poles on the line, which leaves them outside.
    on_line = trace.on_edge[0] & (trace.powers < 0) & (not loop.vanishes)
    enclosed = trace.inside - int(
        np.where(trace.along[0, on_line] > 0, 2, 1)[trace.along[0, on_line] >= 0].sum()
    )
    warn_of_model_error(spectrum, delay)
    encirclements = whole(count - enclosed) if count < math.inf else count
    return ct.NyquistResponseData(
        encirclements, contour, frequency.response(trace, delay, contour), 0, sysname=as_text(name)
    )


def delay_nyquist_response(sys: Model, delay: float, *, sigma: float = 0.0) -> Any:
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
        sys, lambda loop, name: nyquist_response(loop, name, delay, sigma), ct.NyquistResponseList
    )
