"""The stable delay intervals of one loop."""

import math
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from control import ControlPlot
from numpy.typing import ArrayLike

from .. import _checks
from .._core.counts.partition import Partition
from .._core.numerics.arrays import Complexes, Indices, Mask, Reals
from .._plot.counts import plot_counts
from .hidden import Hidden
from .intervals import DelayInterval, as_objects, in_words, whole, whole_array
from .report import Report, Reported, read_only, root_in_words, shown_rows, with_gap
from .solving import Problem

if TYPE_CHECKING:
    import pandas

MOTION = {1: "enters", -1: "leaves", 0: "touches"}


@dataclass(frozen=True, eq=False, repr=False)
class RelativeStabilityData(Reported):
    """The delays at which a loop's roots cross a boundary, and the counts between.

    Made by `relative_stability` and `d_stability`. The count at a delay is the
    number of closed-loop roots on or right of the boundary, with multiplicity;
    the loop is stable where it is 0.

    Attributes
    ----------
    sigma : float
        The real part of the boundary; for a region, where it meets the real axis.
    max_delay : float or None
        The longest delay asked for; None for all delays.
    sysname : str
        The model's name.

    Examples
    --------
    >>> result = rs.relative_stability(ct.tf(1, [1, 1, 2, 1]), max_delay=10)
    >>> result.stable_intervals
    ((1.571, 4.443), (7.854, 8.886))
    >>> result.directions
    array([-1,  1, -1,  1])
    >>> result.count(1000)
    134
    """

    sigma: float
    max_delay: float | None
    sysname: str
    _problem: Problem = field(repr=False)
    _hidden: Hidden = field(repr=False)

    @property
    def _listing(self) -> Partition:
        return self._problem.solution.listing

    @cached_property
    def stable_intervals(self) -> tuple[DelayInterval, ...]:
        """The intervals with count 0, in order, up to `max_delay`.

        Where they never end, the first few; the printout states the pattern.
        """
        return as_objects(self._problem.windows.stable)

    @cached_property
    def intervals(self) -> tuple[DelayInterval, ...]:
        """Every interval between critical delays, up to `horizon`."""
        return as_objects(self._listing.intervals)

    @property
    def critical_delays(self) -> Reals:
        """The positive delay of each crossing up to `horizon`, in order."""
        return read_only(self._listing.delays)

    @property
    def crossing_roots(self) -> Complexes:
        """The root on the boundary at each critical delay, with Im s >= 0."""
        return read_only(self._listing.roots)

    @property
    def directions(self) -> Indices:
        """For each crossing: +1 if the root enters, -1 if it leaves, 0 if it touches."""
        return read_only(self._listing.directions)

    @property
    def horizon(self) -> float:
        """The delay up to which `intervals` and the arrays are complete."""
        return self._problem.solution.horizon

    @property
    def hidden_modes(self) -> Complexes:
        """The roots on or right of the boundary that no feedback moves; see `minimal`."""
        return read_only(np.array(self._hidden.modes, complex))

    @overload
    def count(self, delay: float) -> int | float: ...
    @overload
    def count(self, delay: ArrayLike) -> Reals: ...
    def count(self, delay: ArrayLike) -> int | float | Reals:
        """Count the roots on or right of the boundary, at any delay.

        Parameters
        ----------
        delay : float or array_like
            Delays, which may lie past `horizon` and `max_delay`.

        Returns
        -------
        int, float or ndarray
            Whole numbers in the shape of `delay`; floats if one is infinite.

        Examples
        --------
        >>> G = ct.tf([2, 1, 3], [1, 2, 3, 4])
        >>> rs.relative_stability(G, sigma=-0.1).count([0.5, 7, 60])
        array([    0,    10, 15410])
        """
        delays = _checks.delays(delay)
        counts = self._problem.counter.count(delays.reshape(1, -1)).reshape(delays.shape)
        return whole_array(counts) if counts.ndim else whole(float(counts))

    @overload
    def is_stable(self, delay: float) -> bool: ...
    @overload
    def is_stable(self, delay: ArrayLike) -> Mask: ...
    def is_stable(self, delay: ArrayLike) -> bool | Mask:
        """Tell whether every root lies left of the boundary, at any delay.

        Parameters
        ----------
        delay : float or array_like
            Delays, which may lie past `horizon` and `max_delay`.

        Returns
        -------
        bool or ndarray of bool
            In the shape of `delay`.

        Examples
        --------
        >>> rs.relative_stability(ct.tf(1, [1, 0])).is_stable([1.5, np.pi / 2])
        array([ True, False])
        """
        stable: bool | Mask = self.count(delay) == 0
        return stable

    def plot(self, **kwargs: Any) -> ControlPlot:
        """Plot the count against delay, with the stable intervals shaded.

        Parameters
        ----------
        **kwargs
            The :ref:`plot keywords <plot-keywords>`.

        Returns
        -------
        control.ControlPlot
            ``lines[0, 0][0]`` is the count.

        Examples
        --------
        >>> cplt = rs.relative_stability(ct.tf(1, [1, 1, 2, 1]), max_delay=20).plot()
        """
        windows, listing = self._problem.windows, self._listing
        touches = listing.delays[listing.directions == 0]
        return plot_counts(
            listing.intervals,
            listing.stable if windows.endless[0] else windows.stable,
            (touches, self.count(touches)),
            self._delay_span(),
            self._boundary(),
            self._hidden.beside(self.sysname),
            kwargs,
        )

    def to_pandas(self) -> "pandas.DataFrame":
        """Return `intervals` as a table, one row each; this needs pandas.

        Returns
        -------
        pandas.DataFrame
            With the attributes of `DelayInterval` as columns.

        Examples
        --------
        >>> rs.relative_stability(ct.tf(1, [1, 0]), max_delay=3).to_pandas()
              lower     upper  count  includes_lower  includes_upper
        0  0.000000  1.570796      0            True           False
        1  1.570796  3.000000      2            True            True
        """
        try:
            import pandas
        except ImportError as error:
            raise ImportError("to_pandas() needs pandas; run: pip install pandas") from error
        return pandas.DataFrame(
            map(vars, self.intervals), columns=[f.name for f in fields(DelayInterval)]
        )

    def _delay_span(self) -> float:
        """A finite range of delay that shows everything listed."""
        intervals, stable = (self._listing.intervals, self._problem.windows.stable)
        ends = np.concatenate([intervals.upper, stable.upper])
        last = float(ends.max(initial=0.0, where=ends < np.inf))
        if not last:
            return 10 / self._problem.equation.frequency_scale
        return last if ends.max() < math.inf else 1.5 * last

    def _boundary(self) -> str:
        bent = self._problem.edge.size > 1
        return "the region's edge" if bent else f"Re s = {self.sigma:.6g}"

    def _touches(self) -> str:
        """The repeating delays at which a root touches the boundary."""
        _, first, period = self._problem.counter.repeating_touches()
        return " and ".join(f"{a:.4g} + {b:.4g} k" for a, b in zip(first, period, strict=True))

    def _verdict(self) -> str:
        windows = self._problem.windows
        if windows.endless[0]:
            return f"Stable for all delays except {self._touches()}, k = 0, 1, 2, ..."
        end = float(windows.known[0])
        scope = "" if end == math.inf else f" up to {end:.6g}"
        if self.stable_intervals:
            which = f"Of the delays{scope}, stable" if scope else "Stable"
            return f"{which} on {in_words(self.stable_intervals)}."
        if self.is_stable(0):
            return "Stable with no delay" + ("." if end == 0 else ", but for no positive delay.")
        return f"Not stable for any delay{scope}."

    def _notes(self) -> list[str]:
        limit = self._problem.counter.chain_delay[0]
        notes = [f"Loop {self.sysname}; stable means every root left of {self._boundary()}."]
        notes += self._hidden.notes
        if self._problem.equation.ill_posed:
            notes.append("G(inf) = -1: without delay the loop is ill-posed.")
        if limit == 0:
            notes.append("|G(inf)| >= 1: any delay puts infinitely many roots inside.")
        elif limit < math.inf:
            notes.append(
                f"The loop is bi-proper: the count is infinite from the delay {limit:.4g} on."
            )
        if self.horizon < (math.inf if self.max_delay is None else self.max_delay):
            notes.append(
                f"Crossings are listed up to {self.horizon:.4g}; count() works at any delay."
            )
        return notes

    def _report(self) -> Report:
        listing = self._listing
        total = listing.intervals.lower.size
        rows = []
        for interval in as_objects(listing.intervals.select(np.array(shown_rows(total), int))):
            at = (listing.delays == interval.lower).nonzero()[0][:2]
            events = (
                f"{root_in_words(listing.roots[i])} {MOTION[listing.directions[i]]}" for i in at
            )
            rows.append([str(interval), str(interval.count), "; ".join(events)])
        header = ["delay", "count", "root at the lower end"]
        return Report(self._verdict(), self._notes(), header, with_gap(rows, total))
