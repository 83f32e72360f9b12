"""The `Equation` of a block diagram or a state equation with several delays."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from functools import cached_property

import numpy as np

from ..boundary.interface import Branches
from ..counts.interface import line
from ..diagram.blocks import Block, Times
from ..numerics.arrays import TURN, Complexes, Indices, Reals, nearest_distance, quiet
from ..roots.interface import Equation, Estimates, HalfPlane, HiddenModes
from .bands import LOST, Instance
from .block_diagram import Denominator
from .branches import BRIEF, Family
from .characteristic import Characteristic, LogValue, TooMuchWork
from .counter import CHAIN_GAP, BranchCounter, chain_arrival
from .half_plane import ON_LINE, SAME_ROOT, BranchHalfPlane
from .line_map import LineMap
from .local import local_length, newton
from .mesh import in_batches, wrapped
from .off_axis import SlidingCounter
from .on_axis import AxisCounter
from .state import StateEquation, StateTerm
from .winding import ENDLESS_WINDING, count_inside

# The most states, and the most branches: the rank of the matrices that the varied delay
# acts through, times its highest multiple. The work grows as the fourth power of these.
MAX_ORDER = 200
MAX_BRANCHES = 100

# Stands for the varied delay of an equation in which none varies.
NO_DELAY = ""

NO_MODES = HiddenModes(np.empty(0, complex), np.empty(0), None)

# A point is on a branch if the logarithm of the loop gain is this near 0 there.
ON_BRANCH = 1e-4

# Further left than this, in units of the longest delay, cancelled terms would drown f.
DROWNING = 2.0

# A root that a change of delay moves by less than this, relatively, is one that none moves.
FIXED = 1e-12

# Hidden modes are not sought among more roots than this.
MAX_EXAMINED = 1000

ADVANCED = (
    "the equation is of advanced type: a delayed term has a higher power of s than every "
    "term with less delay, so infinitely many roots run off to the right; add the missing "
    "lag, such as the filter of a derivative"
)


class BranchEquation(Equation):
    """f(s, h) = 0 for the delay h of the key `varied`, with the others at `times`."""

    def __init__(self, f: Characteristic, times: Times, varied: str | None) -> None:
        fixed = {key: float(times[key]) for key in f.keys if key != varied}
        self.family = family = Family(f, fixed, NO_DELAY if varied is None else varied)
        self.ignored = NO_MODES
        self._instances: dict[float, Instance] = {}
        if family.size > MAX_BRANCHES:
            raise ValueError(
                f"the varied delay acts through {family.size} branches (the rank of its matrices "
                f"times its highest multiple), and the limit is {MAX_BRANCHES}; reduce the model"
            )
        if family.briefly.structure.degree < 0 and self._longest.structure.degree < 0:
            raise ValueError(ADVANCED)

    @cached_property
    def _longest(self) -> Instance:
        return self.family.instance(1 / (BRIEF * self.family.slowest))

    def _instance(self, delay: float) -> Instance:
        """The function at `delay`; the searches ask for the same one many times over."""
        if delay not in self._instances:
            self._instances = {delay: self.family.instance(delay)}
        return self._instances[delay]

    @property
    def frequency_scale(self) -> float:
        return self.family.frequency_scale

    @property
    def ill_posed(self) -> bool:
        return self.family.ill_posed

    @quiet
    def counter(self, edge: Complexes) -> BranchCounter:
        short, long = self.family.briefly.structure, self._longest.structure
        if (short.degree, short.first) != (long.degree, long.first):
            raise ValueError(
                "the varied delay is subtracted from another, so the system is causal only for "
                "some of its values; vary the difference of the two instead"
            )
        return (SlidingCounter if edge[-1].real else AxisCounter)(self.family, edge, self.ignored)

    def branches(self, sigma: float) -> Branches:
        return LineMap(self.counter(line(sigma)))

    @quiet
    def right_of(self, sigma: float, delay: float) -> HalfPlane:
        instance, ignored = self._instance(delay), self.ignored.inside(line(sigma))
        if not delay and self.ill_posed:
            return BranchHalfPlane(instance, sigma, delay, ENDLESS_WINDING, ignored)
        if instance.structure.degree < 0:
            raise ValueError(ADVANCED)
        far_left = sigma * instance.structure.span < -DROWNING
        if far_left and sigma > self.asymptote(delay) and instance.is_polynomial:
            instance = Instance(instance.f, dict.fromkeys(instance.times, 0.0))
        return BranchHalfPlane(instance, sigma, delay, count_inside(instance, line(sigma)), ignored)

    def asymptote(self, delay: float) -> float:
        return self._instance(delay).structure.operator.asymptote

    @property
    def is_judged_strongly(self) -> bool:
        powers = self.family.briefly.structure.operator.powers
        return bool(np.count_nonzero(powers.any(axis=0)) > 1)

    @quiet
    def total_roots(self, delay: float) -> float:
        instance = self._instance(delay)
        return (
            instance.structure.degree - self.ignored.roots.size
            if instance.is_polynomial
            else np.inf
        )

    @quiet
    def newton(self, delay: Reals | float, seeds: Complexes, steps: int) -> Estimates:
        family, delays = self.family, np.broadcast_to(delay, seeds.shape)
        instance = self._instance(float(delays.max(initial=0.0)))

        def evaluate(s: Complexes, rows: Indices) -> LogValue:
            return instance.at(s, {**family.times, family.varied: delays[rows]})

        found = newton(instance, evaluate, seeds, steps)
        found.certain[nearest_distance(found.s, self.ignored.roots) <= SAME_ROOT * found.error] = (
            False
        )
        return found

    @quiet
    def velocity(self, delay: float, s: Complexes) -> Complexes:
        at = self.family.branches(s)
        miss = np.abs(wrapped(at.log - delay * s[:, None]))
        nearest = np.arange(s.size), miss.argmin(axis=1)
        return np.where(miss[nearest] < ON_BRANCH, s / (at.slope[nearest] - delay), 0.0)

    def split(self) -> tuple[Equation | None, Complexes]:
        """Roots that no delay moves may be endlessly many, so they stay in the equation."""
        return self, np.empty(0, complex)

    @quiet
    def hidden_modes_right_of(self, sigma: float) -> HiddenModes:
        """The roots at one delay that are still roots at another; or at others, if none varies."""
        family = self.family
        longest = 1 / (TURN * (self.frequency_scale + abs(sigma)))
        delay = min(longest, chain_arrival(family, min(sigma, 0.0), 1 - CHAIN_GAP) / 2)
        if not (delay and self._instance(delay).structure.span):
            return NO_MODES
        try:
            plane = self.right_of(sigma, delay)
        except TooMuchWork:
            return NO_MODES
        if not 0 < plane.count <= MAX_EXAMINED:
            return NO_MODES
        times = family.at_delay(delay * np.e)
        if family.varied == NO_DELAY:
            times = {
                key: time * (1 + np.sin(1 + i) / 3) for i, (key, time) in enumerate(times.items())
            }
        roots, other = plane.roots(), Instance(family.f, times)
        f, length = in_batches(other.at, other.effort.entries, roots), local_length(other, roots)
        fixed = ~(f.noise < LOST) | (FIXED * length * np.abs(f.slope) > 1)
        rest = copy(self)
        rest.ignored = HiddenModes(roots[fixed], ON_LINE * length[fixed], None)
        return rest.ignored._replace(rest=rest)


def diagram_equation(block: Block, times: Times, varied: str | None) -> BranchEquation:
    """The equation of the denominator of `block`; `times` holds the delays that stay fixed."""
    fixed = {key: time for key, time in times.items() if key != varied}
    return BranchEquation(Denominator(block, fixed), fixed, varied)


def state_equation(
    a0: Reals, terms: Sequence[StateTerm], times: Times, varied: str | None
) -> BranchEquation:
    """The equation of x' = a0 x + the `terms`; `times` holds the delays that stay fixed."""
    if len(a0) > MAX_ORDER:
        raise ValueError(
            f"the equation has {len(a0)} states, and the limit is {MAX_ORDER}; reduce the model"
        )
    fixed = {key: time for key, time in times.items() if key != varied}
    return BranchEquation(StateEquation(a0, terms, fixed), fixed, varied)
