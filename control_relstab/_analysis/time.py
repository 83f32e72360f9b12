"""Time responses of the closed loop, with the true delay."""

import math
from typing import Any, Literal

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._core.loop.factored import Loop
from .._core.numerics.arrays import Reals, quiet
from .._core.time.forced import forced
from .._core.time.span import default_times
from .._core.time.steps import STEP, Responses, TooManySteps
from .._models.forms import Model, for_each
from .._plot.canvas import as_text
from .._warnings import PrecisionWarning, warn

Output = Literal["output", "error"]


def _check_output(output: str) -> None:
    if output not in ("output", "error"):
        raise ValueError(f"output={output!r} is not a signal of the loop; give 'output' or 'error'")


def _times(timepts: Any) -> Reals:
    if np.size(timepts) > _checks.MAX_STEPS:
        raise ValueError(f"timepts has more than {_checks.MAX_STEPS:,} points; ask for fewer")
    times = _checks.real_array(timepts, "timepts")
    if (
        times.ndim != 1
        or not times.size
        or not np.isfinite(times).all()
        or (np.diff(times) < 0).any()
    ):
        raise ValueError(
            "timepts must be a flat list of finite times in rising order, as from np.linspace"
        )
    return times


def _responses(loop: Loop, delay: float, span: float) -> Responses:
    try:
        return Responses(loop, delay, max(span, 0.0), _checks.MAX_STEPS)
    except TooManySteps:
        raise ValueError(
            f"resolving this loop over a span of {span:g} takes more than "
            f"{_checks.MAX_STEPS:,} time steps; give timepts that end sooner"
        ) from None


def _data(kind: str, name: str, times: Reals, inputs: Reals, outputs: Reals, output: Output) -> Any:
    if not (finite := np.isfinite(outputs)).all():
        warn(
            f"the response grows past the largest float, and is lost from the time "
            f"{times[finite.argmin()]:g} on; give timepts that end sooner",
            PrecisionWarning,
        )
    return ct.TimeResponseData(
        times,
        inputs - outputs if output == "error" else outputs,
        inputs=inputs,
        issiso=True,
        output_labels=["e[0]" if output == "error" else "y[0]"],
        input_labels=["u[0]"],
        title=f"{kind} response for {as_text(name)}",
        sysname=as_text(name),
        plot_inputs=kind == "Forced",
    )


def delay_step_response(
    sys: Model, delay: float, timepts: ArrayLike | None = None, *, output: Output = "output"
) -> Any:
    """Compute the closed loop's response to a unit step of the reference.

    The step is at time 0, from rest. The delay is exact, and the accuracy does not
    depend on `timepts`. At a jump, the value is the one just after it.

    Parameters
    ----------
    sys : model or list of models
        The loop G without its delay; see `relative_stability`.
    delay : float
        The dead time h.
    timepts : array_like or float, optional
        Rising times, spaced in any way, or only the last time. By default they
        run until the response has settled, or visibly grown, and lie on both
        sides of each jump.
    output : {'output', 'error'}, optional
        The output ``L / (1 + L)``, or the error ``1 / (1 + L)``, where
        ``L = G(s) exp(-h s)``.

    Returns
    -------
    control.TimeResponseData or control.TimeResponseList
        It plots with, and on top of, python-control's own responses.

    Examples
    --------
    >>> response = rs.delay_step_response(ct.tf(1, [1, 0]), 1, [0.5, 1.5, 2, 3])
    >>> response.outputs.round(9)
    array([0. , 0.5, 1. , 1.5])
    """
    delay = _checks.delay(delay)
    _check_output(output)
    given, end = None, None
    if timepts is not None and np.ndim(timepts):
        given = _times(timepts)
    elif (
        timepts is not None and not 0 < (end := _checks.real_number(timepts, "timepts")) < math.inf
    ):
        raise ValueError(f"timepts = {end:g} cannot be the last time; give a positive, finite one")

    @quiet
    def respond(loop: Loop, name: str) -> Any:
        _checks.well_posed(loop, delay)
        times = default_times(loop, delay, end) if given is None else given
        outputs = _responses(loop, delay, times[-1])(STEP, times)
        return _data("Step", name, times, 1.0 * (times >= 0), outputs, output)

    return for_each(sys, respond, ct.TimeResponseList)


def delay_forced_response(
    sys: Model, delay: float, timepts: ArrayLike, inputs: ArrayLike, *, output: Output = "output"
) -> Any:
    """Compute the closed loop's response to any reference.

    As in `control.forced_response`, the reference is linear between its samples.
    Before the first time it is zero, and the loop is at rest.

    Parameters
    ----------
    sys : model or list of models
        The loop without its delay; see `relative_stability`.
    delay : float
        The dead time.
    timepts : array_like
        Rising times, spaced in any way; even spacing is fastest. Repeat a time to
        make the reference jump there.
    inputs : array_like or float
        The reference at each time, or a constant.
    output : {'output', 'error'}, optional
        The loop's output, or the reference less the output.

    Returns
    -------
    control.TimeResponseData or control.TimeResponseList
        With the reference as its input.

    Examples
    --------
    >>> t = np.array([0, 1.5, 2, 3])
    >>> rs.delay_forced_response(ct.tf(1, [1, 0]), 1, t, inputs=t).outputs.round(4)
    array([0.    , 0.125 , 0.5   , 1.8333])
    """
    delay, times = _checks.delay(delay), _times(timepts)
    _check_output(output)
    reference = _checks.real_array(inputs, "inputs")
    if (
        reference.shape not in ((), times.shape, (1, times.size))
        or not np.isfinite(reference).all()
    ):
        raise ValueError(
            f"inputs must be one finite number, or one for each of the {times.size} timepts"
        )
    reference = reference.ravel() + np.zeros(times.size)

    @quiet
    def respond(loop: Loop, name: str) -> Any:
        _checks.well_posed(loop, delay)
        outputs = forced(_responses(loop, delay, times[-1] - times[0]), times, reference)
        return _data("Forced", name, times, reference, outputs, output)

    return for_each(sys, respond, ct.TimeResponseList)
