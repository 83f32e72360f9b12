"""The paper's functions H and phi along the boundary."""

import math
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np
from control import ControlPlot
from numpy.typing import ArrayLike

from .. import _checks
from .._core.boundary.interface import Branches
from .._core.counts.interface import RootCounter, line
from .._core.counts.search import solve
from .._core.numerics.arrays import Reals
from .._core.roots.one_delay import OneDelayEquation
from .._models.forms import Model, name_of, to_loop
from .._plot.boundary import BoundaryCurves, plot_boundary
from .cautions import warn_of_model_rounding
from .report import Report, Reported, counted, shown_rows, with_gap
from .stability_data import MOTION

# The plot's frequency range is set by the first few crossings, and shows at most this
# many more within it.
FIRST_CROSSINGS = 12
MAX_SHOWN_CROSSINGS = 40
SAMPLES = 800


@dataclass(frozen=True)
class BoundarySegment:
    """A feasible interval of frequency on which H and phi are monotone."""

    lower: float
    upper: float
    delay_slope: int
    phase_slope: int
    direction: int


@dataclass(frozen=True, eq=False, repr=False)
class BoundaryData(Reported):
    """The loop along a boundary, as the method sees it; made by `boundary_map`.

    A root lies at ``sigma + j omega`` for the delay ``H(omega)`` if that is not
    negative and ``phi(omega)`` is on one of the horizontal lines: the odd multiples
    of pi if G(sigma) is positive, and the even ones if it is negative.

    Attributes
    ----------
    segments : tuple
        The feasible intervals on which H and phi are monotone. Each has its
        frequencies `lower` and `upper`, the signs `delay_slope` of H' and
        `phase_slope` of phi', and the `direction` of its crossings: +1 enters,
        -1 leaves. At ``sigma=0`` they shrink to the gain crossovers, and 0 is a
        touch.
    sigma : float
        The boundary.
    sysname : str
        The model's name.

    Examples
    --------
    >>> boundary = rs.boundary_map(ct.tf([2, 1, 3], [1, 2, 3, 4]), -0.1)
    >>> [(round(s.upper, 3), s.direction) for s in boundary.segments]
    [(1.144, 1), (1.156, 1), (1.369, -1), (inf, 1)]
    """

    segments: tuple[BoundarySegment, ...]
    sigma: float
    sysname: str
    _branches: Branches = field(repr=False)
    _counter: RootCounter = field(repr=False)

    def _curves(self, omega: ArrayLike) -> Reals:
        """H, phi, and the slope whose sign gives the direction."""
        omega = _checks.real_array(omega, "omega")
        if not np.isfinite(omega).all():
            raise ValueError("omega holds NaN or infinite values; give frequencies in rad/s")
        curves = self._branches.curves(np.abs(omega).ravel())[:, 0].reshape(3, *omega.shape)
        curves[1] *= np.sign(omega)
        return curves

    def H(self, omega: ArrayLike) -> float | Reals:
        """Evaluate the delay ``ln|G(sigma + j omega)| / sigma``.

        At ``sigma=0`` it is ``ln|G(j omega)|``, which is 0 at the crossovers.

        Parameters
        ----------
        omega : float or array_like
            Frequencies in rad/s.

        Returns
        -------
        float or ndarray
            In the shape of `omega`.

        Examples
        --------
        >>> print(rs.boundary_map(ct.tf(1, [1, 0]), -2).H(0).round(4))
        0.3466
        """
        return cast(Reals, self._curves(omega)[0])

    def phi(self, omega: ArrayLike) -> float | Reals:
        """Evaluate the phase of G, counted from omega = 0, less ``omega H(omega)``.

        At ``sigma=0`` it is the phase alone.

        Parameters
        ----------
        omega : float or array_like
            Frequencies in rad/s.

        Returns
        -------
        float or ndarray
            Continuous phase in radians, in the shape of `omega`.

        Examples
        --------
        >>> boundary = rs.boundary_map(ct.tf([2, 1, 3], [1, 2, 3, 4]), -0.1)
        >>> print((boundary.phi(0.6422) / np.pi).round(3))
        -1.0
        """
        return cast(Reals, self._curves(omega)[1])

    def plot(self, **kwargs: Any) -> ControlPlot:
        """Plot H, phi' and phi, with the feasible intervals and the first crossings.

        Parameters
        ----------
        **kwargs
            The :ref:`plot keywords <plot-keywords>`; `ax` takes three axes.

        Returns
        -------
        control.ControlPlot
            ``lines[i, 0][0]`` is H, phi' and phi, for i = 0, 1 and 2.

        Examples
        --------
        >>> cplt = rs.boundary_map(ct.tf([2, 1, 3], [1, 2, 3, 4]), -0.1).plot()
        """
        counter, branches = self._counter, self._branches
        first = solve(counter, math.inf, FIRST_CROSSINGS).listing
        table = branches.segments()
        reach = first.roots.imag.max(initial=0.0) or counter.frequency_scale[0] * 3
        ends = table[:, :2][table[:, :2] < 3 * reach]
        top = (1.5 if self.sigma == 0 else 1.08) * max(reach, ends.max(initial=0.0))
        resonances = branches.frequencies(top)
        omega = np.union1d(np.linspace(0, top, SAMPLES), resonances[resonances > top / SAMPLES])
        omega = np.union1d(omega, ends)
        curves = self._curves(omega)
        longest = curves[0].max(initial=0.0, where=np.isfinite(curves[0]))
        shown = (
            first
            if self.sigma == 0
            else solve(counter, float(longest), MAX_SHOWN_CROSSINGS).listing
        )
        # On the imaginary axis the same point is crossed again and again.
        _, which = np.unique(shown.roots.imag, return_index=True)
        which = np.sort(which[shown.roots.imag[which] <= top])
        at = shown.roots.imag[which]
        knots = branches.knots()
        knots = knots[knots < top]
        picture = BoundaryCurves(
            omega=omega,
            curves=curves,
            segments=table,
            knots=knots,
            at_knots=self._curves(knots),
            crossings=at,
            at_crossings=self._curves(at),
            delays=shown.delays[which],
            directions=shown.directions[which],
            level=branches.start_phase()[0] + np.pi,
        )
        return plot_boundary(picture, self.sigma, self.sysname, kwargs)

    def _report(self) -> Report:
        count = len(self.segments)
        rows = [
            [
                f"[{s.lower:.4g}, {s.upper:.4g}]",
                f"{s.delay_slope:+d}",
                f"{s.phase_slope:+d}",
                MOTION[s.direction],
            ]
            for s in (self.segments[i] for i in shown_rows(count))
        ]
        where = counted(count, "interval")
        verdict = f"Roots can cross Re s = {self.sigma:.6g} on {where} of frequency."
        return Report(
            verdict,
            [f"Loop {self.sysname}."],
            ["omega", "H'", "phi'", "a root there"],
            with_gap(rows, count),
        )


def boundary_map(sys: Model, sigma: float) -> BoundaryData:
    """Map where on a boundary roots can cross, and in which direction.

    Parameters
    ----------
    sys : model
        The loop without its delay; see `relative_stability`.
    sigma : float
        The boundary, 0 or negative.

    Returns
    -------
    BoundaryData
        The functions H and phi, and the segments on which both are monotone.

    Examples
    --------
    >>> G = ct.tf([2, 1, 3], [1, 2, 3, 4], name="G")
    >>> rs.boundary_map(G, sigma=-0.1)
    Roots can cross Re s = -0.1 on 4 intervals of frequency.
    Loop G.
    <BLANKLINE>
    omega           H'  phi'  a root there
    [0, 1.144]      +1  -1    enters
    [1.144, 1.156]  -1  -1    enters
    [1.156, 1.369]  -1  +1    leaves
    [2.249, inf]    +1  -1    enters
    """
    sigma = _checks.boundary(sigma)
    equation = OneDelayEquation(to_loop(sys))
    branches, counter = equation.branches(sigma), equation.counter(line(sigma))
    warn_of_model_rounding(counter.doubts(np.zeros(1)))
    rows = branches.segments().tolist()
    table = tuple(BoundarySegment(lower, upper, *map(int, signs)) for lower, upper, *signs in rows)
    return BoundaryData(table, sigma, name_of(sys), branches, counter)
