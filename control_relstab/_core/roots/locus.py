"""Follow each root as the delay grows.

Branches begin at zero delay or at an exact crossing of the line, and are continued
by tangent steps and Newton's method. Every step must reproduce the exact count; one
that cannot, as at a break point, is solved afresh and matched to the step before.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial import KDTree

from ..counts.interface import RootCounter
from ..counts.partition import Partition
from ..numerics.arrays import Complexes, Indices, Mask, Reals, quiet
from .interface import Equation
from .locating import PLAIN_STEPS
from .scales import ON_LINE, on_line_tolerance, root_size

# The longest and shortest steps, as parts of the whole range of delay.
LONGEST, SHORTEST = 1 / 200, 1e-7

CORRECTOR_STEPS = 6

# A step is kept if Newton's correction is below these parts of the way to the
# nearest other root, so that no branch is swapped, and of the step itself, so that
# curves look smooth.
MAX_CORRECTION_TO_GAP = 0.2
MAX_CORRECTION_TO_STEP = 0.1

# Roots this near each other, relatively, are the same; a double root is only known
# to the square root of rounding.
SAME = 1e-6

# Within a shortest step of a break point, its roots are no further than this, relatively.
BREAK_AWAY = 0.05


def _neighbour(points: Complexes, others: Complexes, rank: int) -> Reals:
    """Distance to the rank-th nearest of `others`."""
    if others.size < rank:
        return np.full(points.size, np.inf)
    tree = KDTree(np.column_stack([others.real, others.imag]))
    return np.asarray(tree.query(np.column_stack([points.real, points.imag]), [rank])[0][:, 0])


class _Tracker:
    """The roots being followed, also after they leave, so that they return as themselves."""

    def __init__(self, equation: Equation, sigma: float) -> None:
        self.equation, self.sigma, self.delay = equation, sigma, 0.0
        self.s = self._solve(0.0)
        self.branch: Indices = np.arange(self.s.size)
        self.branches = self.s.size

    def _solve(self, delay: float) -> Complexes:
        return self.equation.right_of(self.sigma, delay).roots()

    def _size(self, s: Complexes) -> Reals:
        return root_size(s, self.equation.frequency_scale, self.delay)

    def inside(self, s: Complexes, side: int = -1) -> Mask:
        """Whether right of the line, moved to one `side` by the roots' error."""
        return np.asarray(
            s.real >= self.sigma + side * on_line_tolerance(self._size(s), self.delay)
        )

    def _append(self, roots: Complexes) -> None:
        self.s = np.append(self.s, roots)
        self.branch = np.append(self.branch, self.branches + np.arange(roots.size))
        self.branches += roots.size

    def _continued(self, delay: float) -> tuple[Complexes, Mask]:
        """The roots at `delay`, and which of them are surely the same branch."""
        velocity = self.equation.velocity(self.delay, self.s)
        guess = self.s + np.where(np.isfinite(velocity), velocity, 0.0) * (delay - self.delay)
        new = self.equation.newton(delay, guess, CORRECTOR_STEPS)
        new.s.imag[self.s.imag == 0] = 0.0
        noise = ON_LINE * self._size(self.s)
        allowed = np.minimum(
            MAX_CORRECTION_TO_GAP * _neighbour(new.s, new.s, 2),
            MAX_CORRECTION_TO_STEP * np.abs(new.s - self.s) + 100 * SAME * self._size(self.s),
        )
        return new.s, (new.error <= noise) & (np.abs(new.s - guess) <= allowed)

    def _outside(self, delay: float, new: Complexes, sure: Mask) -> Complexes:
        """The followed roots left of the line, with those that met another there."""
        lost = self.s[~sure]
        reach = BREAK_AWAY * self._size(lost)
        seeds = lost + reach / 10 * np.array([[1], [-1], [1j], [-1j]])
        after = self.equation.newton(delay, seeds.ravel(), PLAIN_STEPS)
        near = (np.abs(after.s.reshape(seeds.shape) - lost) < reach).ravel()
        s = np.append(new[sure], after.s[near & (after.error < ON_LINE * self._size(after.s))])
        s = s[~self.inside(s)]
        same = np.abs(s[:, None] - s) <= ON_LINE * self._size(s)
        s.imag[np.abs(s.imag) <= ON_LINE * self._size(s)] = 0.0
        return np.asarray(s[~np.tril(same, -1).any(axis=1)])

    def step(self, delay: float, arrivals: Complexes, count: float, force: bool) -> bool:
        """Move to `delay` if that is safe, or anyway with `force`; say if it was safe."""
        new, sure = self._continued(delay)
        arrivals = arrivals[_neighbour(arrivals, new[sure], 1) > SAME * self._size(arrivals)]
        both = np.append(new, arrivals)
        safe = bool(sure.all() and self.inside(both, 1).sum() <= count <= self.inside(both).sum())
        if safe:
            self.s, self.delay = new, delay
            self._append(arrivals)
        elif force:
            found = np.append(self._solve(delay), self._outside(delay, new, sure))
            old, match = linear_sum_assignment(np.abs(self.s[:, None] - found) ** 2)
            self.s, self.branch, self.delay = found[match], self.branch[old], delay
            self._append(np.delete(found, match))
        return safe


@quiet
def follow(
    equation: Equation, counter: RootCounter, listing: Partition, max_delay: float
) -> tuple[Reals, Complexes]:
    """The delays and loci[delay, branch], given the crossings of the counter's line."""
    sigma = float(counter.edges[0, 0].real)
    moving, fixed = equation.split()
    fixed = fixed[fixed.real >= sigma - ON_LINE * np.abs(fixed)]
    if moving is None or not max_delay:
        delays = np.unique([0.0, max_delay])
        roots = fixed if moving is None else np.append(_Tracker(moving, sigma).s, fixed)
        return delays, np.tile(roots, (delays.size, 1))
    tracker, parts = _Tracker(moving, sigma), listing.intervals
    rows = [(0.0, tracker.branch, tracker.s)]
    step, shortest = LONGEST * max_delay, SHORTEST * max_delay
    for end, between, at_end in zip(
        parts.upper, parts.counts, counter.count(parts.upper[None])[0], strict=True
    ):
        arrivals = listing.roots[(listing.delays == end) & (listing.directions >= 0)]
        arrivals = np.append(arrivals, arrivals[arrivals.imag > 0].conj())
        while tracker.delay < end:
            last, force = tracker.delay + 1.1 * step >= end, step <= shortest
            target = (
                (end, arrivals, at_end) if last else (tracker.delay + step, arrivals[:0], between)
            )
            if tracker.step(target[0], target[1], target[2] - fixed.size, force):
                step, shortest = (min(1.5 * step, LONGEST * max_delay), SHORTEST * max_delay)
            elif force:
                # Roots that stay too close to tell apart must not stall the walk.
                step = shortest = min(1.25 * shortest, LONGEST * max_delay)
            else:
                step = min(step, end - tracker.delay) / 2
                continue
            shown = tracker.inside(tracker.s)
            rows.append((tracker.delay, tracker.branch[shown], tracker.s[shown]))
    loci = np.full((len(rows), tracker.branches + fixed.size), complex(np.nan, np.nan))
    loci[:, tracker.branches :] = fixed
    for row, (_, branch, s) in zip(loci, rows, strict=True):
        row[branch] = s
    return np.array([row[0] for row in rows]), loci[:, np.isfinite(loci).any(axis=0)]
