"""What the two counters share: the chain of a neutral equation, and the check of a list.

The crossings come from the branches, and the counts that check them from the argument
principle on f itself. A crossing that was missed, doubled or given the wrong direction
shifts every later count, so the two then disagree.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from scipy.optimize import brentq

from ..counts.interface import Cause, Crossings, Doubt, RootCounter
from ..numerics.arrays import EPS, Complexes, Reals
from ..roots.interface import HiddenModes
from .arcs import Tracer
from .bands import Bands
from .branches import Family
from .events import Events, find_events
from .winding import ON_CHAIN, count_inside, wind

R = TypeVar("R")

# Critical delays closer than this, relatively, are one: eigenvalues are less accurate
# than the factors of a rational loop.
RESOLUTION = 2e-11

# A chain is taken to have arrived when the radius of the difference operator is this near 1.
CHAIN_GAP = 1e-11

# A chain that is still outside when its terms have grown by e to this power never arrives.
MAX_GROWTH = 200.0

# The most intervals with the lowest count that one check visits, besides the first and last.
CHECKED_LOWEST = 6

# In a narrower interval, relatively, a root may stay within rounding of the boundary.
NARROW = 1e-5

# If the check fails, the branches are traced again on cells that are shorter by these factors.
CAUTIONS = (1.0, 5.0, 23.0)

# A critical delay whose relative error may exceed this is reported as in doubt.
DOUBTFUL_DELAY = 1e-4


def chain_arrival(family: Family, sigma: float, level: float) -> float:
    """The least delay at which the difference operator's radius at `sigma` reaches `level`."""
    operator = family.briefly.structure.operator
    varied = np.array([key == family.varied for key in family.f.keys], bool)

    def excess(delay: float) -> float:
        times = np.where(varied, delay, operator.times)
        return replace(operator, times=times).radius(sigma) - level

    if excess(0.0) >= 0:
        return 0.0
    if not (sigma and operator.powers[:, varied].any()):
        return np.inf
    low, high = 0.0, -1 / sigma
    while excess(high) < 0:
        low, high = high, 2 * high
        if -sigma * high > MAX_GROWTH:
            return np.inf
    return float(brentq(excess, low, high, xtol=EPS * high))


def _probes(crossings: Crossings, end: float) -> tuple[Reals, Reals]:
    """Delays between crossings that are worth checking, and the count's change up to each."""
    cuts = np.concatenate([[0.0], crossings.delay, [end]])
    changes = np.append(0.0, crossings.change.cumsum())
    width = np.diff(cuts)
    wide = (width > NARROW * np.minimum(cuts[1:], 1e3 * width.mean())).nonzero()[0]
    # A stable interval that is wrong does most harm, and it has the lowest count.
    lowest = wide[changes[wide] == changes[wide].min()]
    lowest = lowest[np.linspace(0, lowest.size - 1, min(lowest.size, CHECKED_LOWEST)).astype(int)]
    chosen = np.union1d(wide[[0, wide.size // 2, -1]], lowest)
    return cuts[chosen] + width[chosen] / 2, changes[chosen]


def with_caution(attempt: Callable[[float], R]) -> R:
    """The result of the first of the `CAUTIONS` with which `attempt` passes its checks."""
    for caution in CAUTIONS[:-1]:
        try:
            return attempt(caution)
        except ArithmeticError:
            continue
    return attempt(CAUTIONS[-1])


class BranchCounter(RootCounter):
    """The `RootCounter` of one `Family` and one boundary, which leaves out `ignored` roots."""

    def __init__(self, family: Family, edge: Complexes, ignored: HiddenModes) -> None:
        self.family, self.edge, self.edges = family, edge, edge[None]
        self.frequency_scale = np.array([family.frequency_scale])
        sigma = float(edge[-1].real)
        last = chain_arrival(family, sigma, 1 - CHAIN_GAP)
        chain = chain_arrival(family, sigma, ON_CHAIN) if 0 < last < np.inf else last
        self.last_delay, self.chain_delay = np.array([last]), np.array([chain])
        self.ignored, self._ignored = ignored, ignored.inside(edge).size
        self._checked_count: float | None = None

    @property
    def resolution(self) -> float:
        return RESOLUTION

    @abstractmethod
    def _check_first_crossings(self) -> None:
        """Check enough crossings to know the count before them."""

    def crossovers(self) -> tuple[Reals, Reals]:
        """The frequencies at which crossings repeat without end, and their directions."""
        return np.empty(0), np.empty(0)

    def _count_directly(self, delay: float) -> float:
        """The count at one delay, by the argument principle alone."""
        return float(count_inside(self.family.instance(delay), self.edge).counts[0]) - self._ignored

    @cached_property
    def undelayed_count(self) -> float:
        return np.inf if self.family.ill_posed else self._count_directly(0.0)

    @cached_property
    def initial_count(self) -> Reals:  # type: ignore[override]
        if not self.last_delay[0]:
            return np.array([self.undelayed_count])
        if self._checked_count is None:
            self._check_first_crossings()
        return np.array([self._checked_count])

    def _events(self, bands: Bands, horizon: float, caution: float) -> Events:
        family = self.family
        path = bands.mesh.path.within(bands.loud, family.fixed_span, family.effort)
        if not path.s.size:
            return Events.none()
        tracer = Tracer(family, self.edge, horizon, caution)
        return find_events(tracer, tracer.trace(path))

    def _check(self, bands: Bands, crossings: Crossings, end: float) -> None:
        """Compare the `crossings` up to `end`, in order, with the argument principle."""
        family = self.family
        delays, changes = _probes(crossings, end)
        span = family.instance(float(delays[-1])).structure.span
        counts = wind(bands, {**family.times, family.varied: delays}, delays.size, span).counts
        counts = counts - self._ignored
        initial = counts[0] - changes[0] if self._checked_count is None else self._checked_count
        wrong = counts != initial + changes
        if wrong.any() or initial + crossings.change.cumsum().min(initial=0.0) < 0:
            i = wrong.argmax()
            raise ArithmeticError(
                f"the crossings leave {initial + changes[i]:.0f} roots inside at the delay "
                f"{delays[i]:.6g}, where the argument principle counts {counts[i]:.0f}: double "
                "precision cannot follow the roots along this boundary; move it a little"
            )
        self._checked_count = float(initial)

    def _with_undelayed_count(self, crossings: Crossings) -> Crossings:
        """Roots that are on the boundary at zero delay may be multiple, so count them."""
        if (at_zero := (crossings.delay == 0).nonzero()[0]).size:
            at = self.initial_count[0] + crossings.change_at[at_zero].sum()
            if at < self.undelayed_count < np.inf:
                crossings.change_at[at_zero[0]] += self.undelayed_count - at
        return crossings

    def _doubts(self, events: Events, delay: Reals) -> list[Doubt]:
        """What is in doubt about the `events`, which happen at `delay`."""
        slowest = self.family.slowest
        multiple = events.is_multiple(delay, slowest)
        scale = np.maximum(delay, 1 / (np.abs(events.s) + slowest))
        vague = events.delay_error(delay, slowest) > DOUBTFUL_DELAY * scale
        causes = [Cause.MULTIPLE_ROOT if m else Cause.GRAZING_ROOT for m in multiple]
        return [
            Doubt(causes[i], 0, complex(events.s[i]), float(delay[i]), 1.0 + multiple[i])
            for i in (multiple | vague).nonzero()[0]
        ]
