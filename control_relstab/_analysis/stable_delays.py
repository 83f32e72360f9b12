"""Relative stability over all delays, of one model or of a family."""

import math
from functools import reduce
from typing import Any, overload

import numpy as np
from control import ControlPlot
from numpy.typing import ArrayLike

from .. import _checks
from .._core.counts.partition import Intervals, intersect
from .._core.counts.search import stable_windows
from .._core.crossings.counter import line
from .._core.numerics.arrays import Complexes
from .._models.forms import Model, for_each
from .._plot.counts import plot_family
from .cautions import warn_if_unfinished
from .intervals import DelayInterval, as_objects, in_words
from .report import Report, Reported, shown_rows, with_gap
from .stability_data import RelativeStabilityData, analyse

MAX_CROSSINGS = 10_000


class RelativeStabilityList(Reported, list[RelativeStabilityData]):
    """The results for a list of models, and the delays that suit them all.

    Examples
    --------
    >>> plants = [ct.tf(k, [1, 1, 2, 1]) for k in (0.9, 1.0, 1.1)]
    >>> rs.relative_stability(plants).stable_intervals
    ((2.008, 4.26),)
    """

    def _common(self) -> tuple[Intervals, list[Intervals]]:
        """The intervals that are stable for all, and those of each."""
        windows = [result._solution.windows for result in self]
        bounds = [w.stable.upper.max(initial=0.0) for w in windows if not w.endless[0]]
        end = float(min(bounds, default=math.inf))
        for i, result in enumerate(self):
            # Intervals that never end are listed as far as the other models need.
            if windows[i].endless[0] and windows[i].stable.upper[-1] < end < math.inf:
                windows[i] = stable_windows(result._spectrum, 2 * end)
                warn_if_unfinished(windows[i], end)
        each = [w.stable for w in windows]
        return reduce(intersect, each), each

    @property
    def stable_intervals(self) -> tuple[DelayInterval, ...]:
        """The intervals on which every model is stable."""
        return as_objects(self._common()[0])

    def is_stable(self, delay: ArrayLike) -> Any:
        """Tell whether every model is stable, at any delay.

        Parameters
        ----------
        delay : float or array_like
            Delays, of any size.

        Returns
        -------
        bool or ndarray of bool
            In the shape of `delay`.

        Examples
        --------
        >>> rs.relative_stability([ct.tf(1, [1, 0]), ct.tf(2, [1, 0])]).is_stable(1)
        False
        """
        return sum(result.count(delay) != 0 for result in self) == 0

    def plot(self, **kwargs: Any) -> ControlPlot:
        """Plot each model's stable intervals as a row, above those common to all.

        Parameters
        ----------
        **kwargs
            The :ref:`plot keywords <plot-keywords>`.

        Returns
        -------
        control.ControlPlot
            ``lines[0, 0]`` has one line for each model, then one for all.

        Examples
        --------
        >>> plants = [ct.tf(k, [1, 1, 2, 1]) for k in (0.9, 1.1)]
        >>> cplt = rs.relative_stability(plants).plot(label=["low gain", "high gain"])
        """
        common, each = self._common()
        ends = np.concatenate([stable.upper for stable in each])
        last = ends.max(initial=0.0, where=ends < np.inf)
        span = self[0].max_delay or 1.2 * last or self[0]._delay_span()
        names = [result.sysname for result in self]
        return plot_family(each, common, span, self[0]._boundary(), names, kwargs)

    def _report(self) -> Report:
        if not self:
            return Report("No models.")
        common, asked = self.stable_intervals, self[0].max_delay
        scope = "" if asked is None else f" up to {asked:.6g}"
        verdict = f"No interval of delay{scope} is stable for all {len(self)} models."
        if common:
            verdict = f"All {len(self)} models are stable on {in_words(common)}."
        notes = [f"Stable means every root left of {self[0]._boundary()}."]
        windows = [result._solution.windows for result in self]
        if all(w.endless[0] or np.isinf(w.stable.upper).any() for w in windows) and any(
            w.endless[0] for w in windows
        ):
            notes.append("The intervals never end: these are the first; see each model's pattern.")
        rows = [[self[i].sysname, self[i]._verdict()] for i in shown_rows(len(self))]
        return Report(verdict, notes, ["model", "verdict"], with_gap(rows, len(self)))


def along_edge(sys: Any, vertices: Complexes, max_delay: Any, max_crossings: Any) -> Any:
    end, most = _checks.max_delay(max_delay), _checks.crossing_limit(max_crossings)
    return for_each(
        sys, lambda loop, name: analyse(loop, name, vertices, end, most), RelativeStabilityList
    )


@overload
def relative_stability(
    sys: list[Any], sigma: float = ..., max_delay: float | None = ..., *, max_crossings: int = ...
) -> RelativeStabilityList: ...
@overload
def relative_stability(
    sys: Model, sigma: float = ..., max_delay: float | None = ..., *, max_crossings: int = ...
) -> RelativeStabilityData: ...
def relative_stability(
    sys: Any,
    sigma: float = 0.0,
    max_delay: float | None = None,
    *,
    max_crossings: int = MAX_CROSSINGS,
) -> Any:
    """Find the delays at which all roots lie left of a line.

    The roots are those of ``1 + G(s) exp(-h s) = 0``. Every delay h at which one
    crosses ``Re s = sigma`` is found, with no approximation of the delay.

    Parameters
    ----------
    sys : model or list of models
        The loop G without its delay, under negative unit feedback: a SISO,
        continuous-time `control.TransferFunction`, `control.StateSpace` or
        `scipy.signal.lti`, a tuple ``(num, den)`` or ``(zeros, poles, gain)``, a
        real number, or a `series`.
    sigma : float, optional
        The boundary, 0 or negative. Left of it, responses decay at least as fast
        as ``exp(sigma t)``, and settle to 2 % in about ``4 / abs(sigma)``.
    max_delay : float, optional
        The longest delay of interest. By default, all delays.
    max_crossings : int, optional
        The most crossings to list.

    Returns
    -------
    RelativeStabilityData or RelativeStabilityList
        The stable intervals, the crossings, and the count at any delay.

    Warns
    -----
    HorizonWarning
        If more than `max_crossings` crossings precede a finite `max_delay`.
    PrecisionWarning
        If double precision cannot settle the answer.

    See Also
    --------
    delay_margin, d_stability, gain_delay_map

    Examples
    --------
    >>> G = ct.tf([2, 1, 3], [1, 2, 3, 4])
    >>> result = rs.relative_stability(G, sigma=-0.1, max_delay=7)
    >>> result.stable_intervals
    ([0, 0.879),)
    >>> [interval.count for interval in result.intervals]
    [0, 2, 4, 2, 4, 6, 8, 10]
    """
    return along_edge(sys, line(_checks.boundary(sigma)), max_delay, max_crossings)
