"""The closed-loop roots at one delay, their abscissa, and the delay that is best."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple, overload

import numpy as np
from control import ControlPlot
from numpy.typing import ArrayLike

from .. import _checks
from .._core.counts.interface import line
from .._core.numerics.arrays import Complexes, Reals
from .._core.roots.abscissa import abscissae, find_line
from .._core.roots.fastest import fastest
from .._core.roots.interface import Equation
from .._core.roots.one_delay import OneDelayEquation
from .._models.forms import Model, is_several, name_of, to_loop
from .._plot.plane import PoleSet, plot_poles
from .._wording import NOT_STABLE, capitalized, counted
from .cautions import warn_of
from .delay_lists import at_each_delay
from .hidden import Hidden, find_hidden
from .margins import hidden_at
from .report import ReadOnlyArrays, Report, Reported, root_in_words, shown_rows, with_gap

# How many roots make the default "dominant dozen".
DOZEN = (10, 16)

# By default the line stays this far from a chain's asymptote, in ln|G exp(-hs)|.
DEFAULT_CHAIN_GAP = 1e-3


@dataclass(frozen=True, eq=False, repr=False)
class DelayPoleData(Reported, ReadOnlyArrays):
    """The closed-loop roots right of a line; made by `delay_pole_map`.

    Attributes
    ----------
    poles : ndarray of complex
        Every root with ``Re s >= sigma``, rightmost first, with conjugates and
        repeats.
    delay, sigma : float
        The dead time and the line.
    sysname : str
        The model's name.

    Examples
    --------
    >>> rs.delay_pole_map(ct.tf(1, [1, 0]), np.pi / 2, sigma=-0.5).poles.imag.round(9)
    array([ 1., -1.])
    """

    poles: Complexes
    delay: float
    sigma: float
    sysname: str
    _asymptote: float = field(repr=False)
    _sigma_given: bool = field(repr=False)
    _hidden: Hidden = field(repr=False)

    def plot(self, **kwargs: Any) -> ControlPlot:
        """Plot the roots in the style of `control.pole_zero_plot`.

        Parameters
        ----------
        **kwargs
            The :ref:`plot keywords <plot-keywords>`. Pass the axes of a
            `control.pole_zero_plot` as `ax` to draw on it.

        Returns
        -------
        control.ControlPlot
            ``lines[0, 0][0]`` holds the roots.

        Examples
        --------
        >>> G = ct.tf([2, 1, 3], [1, 2, 3, 4])
        >>> cplt = rs.delay_pole_map(G, 1).plot(ax=ct.pole_zero_plot(G).axes)
        """
        return DelayPoleList([self]).plot(**kwargs)

    def _report(self) -> Report:
        upper, roots = self.poles[self.poles.imag >= 0], counted(self.poles.size, "root")
        verdict = f"{roots} on or right of Re s = {self.sigma:.6g} at the delay {self.delay:.6g}."
        notes = [f"Loop {self.sysname}."]
        if self._asymptote > -math.inf:
            chain = f"chain of infinitely many roots tends to Re s = {self._asymptote:.4g}."
            notes.append(f"A {chain}")
            if self._asymptote >= 0:  # the roots listed may be none, and must not reassure
                verdict, notes = f"{capitalized(NOT_STABLE)}: a {chain}", [verdict, notes[0]]
        notes += self._hidden.notes
        rows = [
            [root_in_words(s), f"{-s.real / abs(s):.3f}" if s else "-", f"{abs(s):.4g}"]
            for s in upper[shown_rows(upper.size)]
        ]
        return Report(verdict, notes, ["root", "damping", "frequency"], with_gap(rows, upper.size))


class DelayPoleList(list[DelayPoleData]):
    """The roots of several models, or at several delays."""

    def plot(self, **kwargs: Any) -> ControlPlot:
        """Plot them together; see `DelayPoleData.plot`."""
        return plot_poles(
            [
                PoleSet(
                    d.poles,
                    d.delay,
                    d.sigma,
                    d._asymptote,
                    d._hidden.subject(d.sysname),
                    d._sigma_given,
                )
                for d in self
            ],
            kwargs,
        )


def check_root_count(count: float, equation: Equation, delay: float, sigma: float) -> None:
    """Refuse to locate more roots than can be held."""
    if count > _checks.MAX_ROOTS:
        chain = equation.asymptote(delay)
        where = f"right of sigma = {sigma:g} at the delay {delay:g}"
        if chain >= sigma:
            raise ValueError(
                f"infinitely many roots lie {where}; move sigma right of the root chain "
                f"at {chain:.6g}"
            )
        raise ValueError(
            f"more than {_checks.MAX_ROOTS:,} roots lie {where}; move sigma to the right"
        )


def _pole_map(equation: Equation, name: str, delay: float, sigma: float | None) -> DelayPoleData:
    _checks.well_posed(equation, delay)
    if sigma is None:
        found = find_line(equation, delay, *DOZEN, DEFAULT_CHAIN_GAP)
    else:
        found = equation.right_of(sigma, delay)
    check_root_count(found.count, equation, delay, found.sigma)
    warn_of(found.doubts())
    # The line only says which roots are wanted; stability is judged by the imaginary axis.
    hidden = hidden_at(equation, 0.0, delay, name)
    chain = equation.asymptote(delay)
    return DelayPoleData(found.roots(), delay, found.sigma, name, chain, sigma is not None, hidden)


@overload
def delay_pole_map(
    sys: list[Any], delay: ArrayLike, *, sigma: float | None = ...
) -> DelayPoleList: ...
@overload
def delay_pole_map(sys: Model, delay: float, *, sigma: float | None = ...) -> DelayPoleData: ...
@overload
def delay_pole_map(sys: Model, delay: ArrayLike, *, sigma: float | None = ...) -> DelayPoleList: ...
def delay_pole_map(
    sys: Any, delay: ArrayLike, *, sigma: float | None = None
) -> DelayPoleData | DelayPoleList:
    """Find every closed-loop root right of a line, at a given delay.

    The roots found are checked against the exact count, so none is lost or doubled.

    Parameters
    ----------
    sys : model or list of models
        The loop without its delay; see `relative_stability`.
    delay : float or sequence of float
        The dead time. There is one result for each model at each delay.
    sigma : float, optional
        The line; any real number. By default it is chosen to leave about a dozen
        roots, or fewer if it must stay right of a bi-proper loop's root chain.

    Returns
    -------
    DelayPoleData
        For several models or delays, a list of them with a ``plot`` method.

    Raises
    ------
    ValueError
        If more than 100,000 roots lie right of the line.
    ArithmeticError
        If double precision cannot separate the roots that the count demands.

    Examples
    --------
    >>> G = ct.tf([2, 1, 3], [1, 2, 3, 4])
    >>> poles = rs.delay_pole_map(G, 7, sigma=-0.1).poles
    >>> len(poles), poles[:2].round(4)
    (10, array([0.0254+1.4184j, 0.0254-1.4184j]))
    """
    cut = None if sigma is None else _checks.abscissa(sigma)
    maps = at_each_delay(
        sys, delay, lambda loop, name, h: _pole_map(OneDelayEquation(loop), name, h, cut)
    )
    return DelayPoleList(maps) if is_several(sys) or np.ndim(delay) else maps[0]


def _warn_if_doubtful(equation: Equation, delay: float, abscissa: float) -> None:
    """Check the model just right of its rightmost roots."""
    if equation.is_rounded and math.isfinite(abscissa):
        sigma = abscissa + 1e-3 * (abs(abscissa) or equation.frequency_scale)
        warn_of(equation.right_of(sigma, delay).doubts())


def _abscissa_in_words(equation: Equation, delay: float) -> str:
    return (
        f"the abscissa is {abscissae(equation, np.array([delay]))[0]:.4g} at the delay {delay:.6g}"
    )


@overload
def spectral_abscissa(sys: Model, delay: float) -> float: ...
@overload
def spectral_abscissa(sys: Model, delay: ArrayLike) -> Reals: ...
def spectral_abscissa(sys: Model, delay: ArrayLike) -> float | Reals:
    """Find the supremum of the real parts of the closed-loop roots.

    For a bi-proper loop this is at least ``ln|G(inf)| / delay``, to which its root
    chain tends.

    Parameters
    ----------
    sys : model
        The loop without its delay; see `relative_stability`.
    delay : float or array_like
        Dead times.

    Returns
    -------
    float or ndarray
        In the shape of `delay`. It is ``-inf`` where there is no root, and ``inf``
        at zero delay if ``G(inf) = -1``.

    Examples
    --------
    >>> rs.spectral_abscissa(ct.tf(1, [1, 0]), [0, 0.3, 1, 2]).round(4)
    array([-1.    , -1.6313, -0.3181,  0.0864])
    """
    delays, equation = _checks.delays(delay), OneDelayEquation(to_loop(sys))
    values = abscissae(equation, delays.ravel())
    if values.size:
        best = float(delays.flat[values.argmin()])
        _warn_if_doubtful(equation, best, float(values.min()))
        find_hidden(equation, line(0.0), name_of(sys), lambda rest: _abscissa_in_words(rest, best))
    return values.reshape(delays.shape) if delays.ndim else float(values[0])


class OptimalDelay(NamedTuple):
    """The delay at which the loop decays fastest, and the abscissa there."""

    delay: float
    abscissa: float


def _best_in_words(equation: Equation, max_delay: float) -> str:
    if best := fastest(equation, max_delay):
        return f"the best delay is {best[0]:.4g}, with the abscissa {best[1]:.4g}"
    return "still no delay is stable"


def optimal_delay(sys: Model, max_delay: float | None = None) -> OptimalDelay:
    """Find the delay at which the closed loop decays fastest.

    The optimum is global: it is where the last stable interval closes as sigma
    is lowered.

    Parameters
    ----------
    sys : model
        The loop without its delay; see `relative_stability`.
    max_delay : float, optional
        The longest delay allowed. By default, all delays.

    Returns
    -------
    delay : float
        The best delay; 0 if none improves on the loop without delay.
    abscissa : float
        The spectral abscissa there. The two form a named tuple.

    Raises
    ------
    ValueError
        If no delay makes the loop stable.

    Examples
    --------
    >>> best = rs.optimal_delay(ct.tf([-1, -2], [1, 1, 4]))
    >>> round(best.delay, 6), round(best.abscissa, 6)
    (1.088647, -0.941034)
    """
    end, equation = _checks.max_delay(max_delay), OneDelayEquation(to_loop(sys))
    best = fastest(equation, end)
    if best is None:
        find_hidden(equation, line(0.0), name_of(sys), lambda rest: _best_in_words(rest, end))
        scope = "" if end == math.inf else f" up to {end:g}"
        raise ValueError(
            f"no delay{scope} makes this loop stable, so none gives a fastest decay; "
            "spectral_abscissa gives its growth rate at any delay"
        )
    _warn_if_doubtful(equation, *best)
    return OptimalDelay(*best)
