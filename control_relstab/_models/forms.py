"""Any model to one factored loop; the only reader of other libraries' models."""

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeAlias, TypeVar

import control as ct
import numpy as np
from scipy import signal

from .._checks import MAX_MAGNITUDE, MAX_ORDER
from .._core.loop.factored import Loop, from_gain, product
from .._core.loop.polynomial import factor_polynomials
from .._core.loop.statespace import factor_matrices
from .._core.numerics.arrays import Complexes, Reals, blocks, quiet
from .._warnings import PrecisionWarning, warn

# Zeros and poles reproduce a model if its response is off by less than this,
# relatively. Past the second figure they describe another system.
DOUBTFUL_MISFIT = 1e-6
HOPELESS_MISFIT = 0.1

# Coefficients this small are about to lose their digits, or their neighbours have.
UNDERFLOW = 1e-305

# Roots that a user computed separately are conjugates if they agree this well.
CONJUGATE = 1e-9

USE_SERIES = (
    "keep the model factored, as rs.series(*low_order_parts) or as a tuple (zeros, poles, gain)"
)

# python-control has no type annotations, so a union of the model types would be Any.
Model: TypeAlias = Any

R = TypeVar("R")


@dataclass(frozen=True, eq=False)
class Series:
    """A product of models, kept factored; made by `series`."""

    _loop: Loop = field(repr=False)
    name: str = "series"

    def __repr__(self) -> str:
        loop = self._loop
        return f"<series {self.name!r}: {loop.zeros.size} zeros, {loop.poles.size} poles>"


def series(*models: Any, name: str = "series") -> Series:
    """Multiply models without expanding their polynomials.

    A `control.TransferFunction` stores coefficients, which stop holding the
    poles from about order 30. This product keeps each part's zeros and poles.

    Parameters
    ----------
    *models : model
        The factors, in any form that `relative_stability` takes. One factor may
        be improper, such as a PD controller, if the product is proper.
    name : str, optional
        Name of the product in printouts and plots.

    Returns
    -------
    model
        A model for any function of this package.

    Examples
    --------
    >>> lags = [ct.tf(1, [1 / k**2, 1]) for k in range(1, 201)]
    >>> round(rs.delay_margin(rs.series(2, *lags)), 3)
    0.78
    """
    if not models:
        raise ValueError("series() needs at least one model, as in rs.series(C, P)")
    if any(isinstance(model, list) for model in models):
        raise TypeError("series() takes models, not a list; unpack it: rs.series(*models)")
    loops = [_factored(model) for model in models]
    _check_order(max(sum(f.poles.size for f in loops), sum(f.zeros.size for f in loops)))
    return Series(product(loops), str(name))


def _check_order(order: int) -> None:
    if order > MAX_ORDER:
        raise ValueError(
            f"the model has order {order:,}, over the limit of {MAX_ORDER:,}; reduce it "
            "first, for example by dropping its fastest modes"
        )


def _check_siso(inputs: int, outputs: int) -> None:
    if (inputs, outputs) != (1, 1):
        raise ct.ControlMIMONotImplemented(
            f"the model has {inputs} inputs and {outputs} outputs, and only SISO loops "
            "can be analysed; select one channel, as in sys[0, 0]"
        )


def _check_continuous(is_continuous: bool) -> None:
    if not is_continuous:
        raise ValueError(
            "the model is in discrete time; give the continuous-time model that it was sampled from"
        )


def _numbers(values: Any, what: str) -> Complexes:
    try:
        array = np.asarray(values)
        if array.dtype == object:
            array = array.astype(float)
    except (TypeError, ValueError):
        array = np.array("")
    if array.dtype.kind not in "iufc":
        raise TypeError(f"the model's {what} must be numbers, not {values!r:.60}")
    if not np.isfinite(array).all():
        raise ValueError(
            f"the model's {what} hold NaN or infinite values; check them, and if they "
            f"overflowed at high order, {USE_SERIES}"
        )
    return array


def _reals(values: Any, what: str) -> Reals:
    array = _numbers(values, what)
    if array.dtype.kind == "c" and array.imag.any():
        raise ValueError(
            f"the model's {what} must be real; give each complex root with its conjugate"
        )
    return array.real.astype(float)


def _flat(array: Complexes, what: str) -> Complexes:
    if array.ndim > 1 and array.size:
        _check_siso(math.prod(array.shape[1:-1]), array.shape[0])
    _check_order(array.size - (what == "coefficients"))
    return array.ravel()


@quiet
def _paired(values: Any, what: str) -> Complexes:
    """The roots, with each conjugate pair made exact."""
    roots = _flat(_numbers(values, what), what).astype(complex)
    tolerance = CONJUGATE * np.abs(roots)
    upper = np.sort(roots[roots.imag > tolerance])
    lower = np.sort(roots[roots.imag < -tolerance].conj())
    if not np.array_equal(upper, lower):
        # Each root must have as many neighbours among the conjugates as among its own.
        both = np.concatenate([upper, lower])
        sides = np.repeat([1.0, -1.0], [upper.size, lower.size])
        for part in (both[rows, None] for rows in blocks(both.size, both.size)):
            lonely = (np.abs(part - both) <= CONJUGATE * np.abs(part)) @ sides
            if lonely.any():
                root = part[lonely != 0][0, 0]
                raise ValueError(
                    f"the {what} {root.real:g} ± {root.imag:g}j do not come in a conjugate "
                    "pair, as those of a real system do; give both"
                )
    return np.concatenate([roots[np.abs(roots.imag) <= tolerance].real, upper, upper.conj()])


def _from_roots(zeros: Any, poles: Any, gain: Any) -> Loop:
    gains = _reals(gain, "gain")
    _check_siso(1, gains.size)
    return from_gain(_paired(zeros, "zeros"), _paired(poles, "poles"), gains.item())


def _faithful(loop: Loop, misfit: float) -> Loop:
    if misfit <= DOUBTFUL_MISFIT:
        return loop
    message = "the zeros and poles found for this model do not reproduce its response"
    if not np.isfinite(loop.roots).all():
        raise ValueError(f"{message}; {USE_SERIES}")
    verdict = "is in doubt" if misfit < HOPELESS_MISFIT else "cannot be trusted"
    warn(
        f"{message} (relative error {misfit:.0e}), so the answer {verdict}; {USE_SERIES}",
        PrecisionWarning,
    )
    return loop


def _from_polynomials(num: Any, den: Any) -> Loop:
    num, den = (_flat(_reals(p, "coefficients"), "coefficients") for p in (num, den))
    if not (num.size and den.any()):
        raise ValueError(
            "the model's numerator is empty or its denominator is zero; give their "
            "coefficients, highest power first"
        )
    if any(0 < abs(c) < UNDERFLOW for c in (*num.tolist(), *den.tolist())):
        warn(
            "the model's coefficients reach the smallest floats, so its highest powers may "
            f"have underflowed and the answer is in doubt; {USE_SERIES}",
            PrecisionWarning,
        )
    return _faithful(*factor_polynomials(num, den))


def _from_matrices(sys: Any) -> Loop:
    _check_siso(sys.D.shape[1], sys.D.shape[0])
    order = sys.A.shape[0]
    _check_order(order)
    system = np.block([[sys.A, sys.B.reshape(order, 1)], [sys.C.reshape(1, order), sys.D]])
    return _faithful(*factor_matrices(_reals(system, "matrices")))


def _factored(sys: Any) -> Loop:
    """Any model as a loop, which may still be improper."""
    if isinstance(sys, ct.TransferFunction | ct.StateSpace):
        _check_siso(sys.ninputs, sys.noutputs)
        _check_continuous(sys.isctime())
        if isinstance(sys, ct.StateSpace):
            return _from_matrices(sys)
        return _from_polynomials(sys.num_array[0, 0], sys.den_array[0, 0])
    if isinstance(sys, Series):
        return sys._loop
    if isinstance(sys, signal.lti | signal.dlti):
        _check_continuous(isinstance(sys, signal.lti))
        if isinstance(sys, signal.ZerosPolesGain):
            return _from_roots(sys.zeros, sys.poles, sys.gain)
        if isinstance(sys, signal.TransferFunction):
            return _from_polynomials(sys.num, sys.den)
        return _from_matrices(sys)
    if isinstance(sys, tuple) and len(sys) in (2, 3):
        if not any(isinstance(part, ct.InputOutputSystem | Series) for part in sys):
            return _from_roots(*sys) if len(sys) == 3 else _from_polynomials(*sys)
    elif isinstance(sys, numbers.Real) and not isinstance(sys, bool):
        return _from_roots([], [], float(sys))
    raise TypeError(_refusal(sys))


def _refusal(sys: Any) -> str:
    if isinstance(sys, ct.FrequencyResponseData):
        return (
            "frequency data say nothing of the loop off the imaginary axis; give the "
            "TransferFunction or StateSpace model, without its delay"
        )
    if isinstance(sys, ct.NonlinearIOSystem):
        return "the system is nonlinear; linearize it first, with control.linearize"
    if isinstance(sys, list):
        return "one model is needed here, not a list; make one call for each"
    return (
        f"cannot read a model from this {type(sys).__name__}; give a TransferFunction, a "
        "StateSpace, a scipy.signal.lti, a tuple (num, den) or (zeros, poles, gain), a "
        "real number or rs.series(...), and several models as a list"
    )


def to_loop(sys: Any) -> Loop:
    """The proper loop that `sys` describes."""
    loop = _factored(sys)
    if loop.relative_degree < 0:
        raise ValueError(
            f"the model is improper, with {loop.zeros.size} zeros and {loop.poles.size} "
            "poles, and no delay leaves such a loop stable; add the missing roll-off, "
            "such as a derivative filter"
        )
    crossover = loop.log_gain / loop.relative_degree if loop.relative_degree else 0.0
    if np.abs(loop.roots).max(initial=0.0) > MAX_MAGNITUDE or crossover > math.log(MAX_MAGNITUDE):
        raise ValueError(
            f"the model has a pole, zero or gain crossover beyond {MAX_MAGNITUDE:g}; "
            "choose a smaller unit of time"
        )
    return loop


def name_of(sys: Any, position: int | None = None) -> str:
    """The model's own name, or one from its position in a list."""
    name = getattr(sys, "name", None)
    if isinstance(name, str):
        return name
    return "sys" if position is None else f"sys {position + 1}"


def for_each(sys: Any, analyse: Callable[[Loop, str], R], collect: Callable[[list[R]], Any]) -> Any:
    """Analyse one model, or each of a list of models and `collect` the results."""
    if not isinstance(sys, list):
        return analyse(to_loop(sys), name_of(sys))
    if not sys:
        raise ValueError("the list of models is empty; give at least one")
    if any(isinstance(model, list | np.ndarray) for model in sys):
        raise TypeError("a list is read as several models; give coefficients as a tuple (num, den)")
    loops = [to_loop(model) for model in sys]
    return collect([analyse(loop, name_of(sys[i], i)) for i, loop in enumerate(loops)])
