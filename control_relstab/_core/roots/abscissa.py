"""The rightmost roots, and the delay that puts them furthest left."""

import math

import numpy as np

from ..counts.partition import Intervals
from ..counts.search import stable_windows
from ..crossings.counter import Spectrum, build, line
from ..loop.factored import Loop
from ..numerics.arrays import EPS, Complexes, Reals, quiet
from .characteristic import newton
from .locating import asymptote, at_line, roots_right_of

# Lines approach a chain's asymptote until the loop gain at infinity is this near 1.
CHAIN_GAP = 1e-11

# No root may lie further right of the reported abscissa than this, relatively.
ABSCISSA_TOLERANCE = 1e-11

# Roots located for an abscissa; they also serve as starts at the next delay.
FEW_ROOTS = 24
WARM_STEPS = 8

# A delay must beat the undelayed loop by this much, relatively, to be preferred.
IMPROVEMENT = 1e-9

# The bisection on the decay rate ends at this relative width.
RATE_TOLERANCE = 1e-13


def _length(loop: Loop, delay: float) -> float:
    """A distance over which the count changes by a few."""
    return 1 / (delay + 1 / loop.frequency_scale)


@quiet
def find_line(
    loop: Loop, delay: float, fewest: int, most: int, chain_gap: float = CHAIN_GAP
) -> tuple[Spectrum, float]:
    """A line with `fewest` to `most` roots right of it, or the nearest thing; and its count."""
    if not delay or loop.vanishes:
        fewest = min(fewest, loop.poles.size)
    chain, step = asymptote(loop, delay), _length(loop, delay)
    crowded, sparse = -math.inf, math.inf
    sigma = max(0.0, chain + max(step, 1 / delay)) if chain > -math.inf else 0.0
    while True:
        spectrum, count = at_line(loop, delay, sigma)
        if fewest <= count <= most:
            return spectrum, count
        crowded, sparse = (sigma, sparse) if count > most else (crowded, sigma)
        step *= 2
        if sparse == math.inf:
            sigma += step
        elif crowded > -math.inf:
            if sparse - crowded <= 16 * EPS * max(abs(sigma), _length(loop, delay)):
                return at_line(loop, delay, crowded)
            sigma = (crowded + sparse) / 2
        elif (sigma - chain) * delay <= chain_gap * max(1.0, abs(chain * delay)) < math.inf:
            return spectrum, count
        else:
            near_chain = chain + (sigma - chain) / 8 if chain > -math.inf else chain
            sigma = max(sigma - step, near_chain)


def _abscissa(loop: Loop, delay: float, starts: Complexes) -> tuple[float, Complexes]:
    """The abscissa and some rightmost roots, trying first those that `starts` lead to."""
    chain = asymptote(loop, delay)
    warm = newton(loop, delay, starts, WARM_STEPS, logarithmic=True)
    roots = warm.s[warm.certain]
    if (best := max(roots.real.max(initial=-np.inf), chain)) > -math.inf:
        margin = ABSCISSA_TOLERANCE * max(abs(best), _length(loop, delay))
        if at_line(loop, delay, best + margin)[1] == 0:
            return float(best), roots
    spectrum, count = find_line(loop, delay, 1, FEW_ROOTS)
    # More than a few are left only if the count jumps, as where a chain is all on one line.
    if count > FEW_ROOTS:
        return max(float(spectrum.trace.origin[0].real), chain), starts[:0]
    roots = roots_right_of(spectrum, delay, count)
    return float(max(roots.real.max(initial=-np.inf), chain)), roots[roots.imag >= 0]


@quiet
def abscissae(loop: Loop, delays: Reals) -> Reals:
    """The supremum of the roots' real parts, at each of a flat array of delays."""
    if loop.vanishes:
        return np.full(delays.size, loop.poles.real.max(initial=-np.inf))
    distinct, inverse = np.unique(delays, return_inverse=True)
    values, roots = np.full(distinct.size, np.inf), np.empty(0, complex)
    # Each delay has its own line to check, and lends its roots to the next.
    for i, delay in enumerate(distinct.tolist()):
        if delay or not loop.ill_posed:
            values[i], roots = _abscissa(loop, delay, roots)
    return values[inverse]


def _windows(loop: Loop, sigma: float, max_delay: float) -> Intervals:
    return stable_windows(build(loop, line(sigma)), max_delay).stable


@quiet
def fastest(loop: Loop, max_delay: float) -> tuple[float, float] | None:
    """The delay with the least abscissa, and that abscissa; None if none is stable.

    The stable intervals shrink as sigma falls, and the last one closes on the optimum.
    """
    undelayed = float(abscissae(loop, np.zeros(1))[0])
    if undelayed == -math.inf:
        return 0.0, undelayed
    stable = build(loop, line(0.0)).count(np.zeros(1))[0] == 0
    met = undelayed * (1 + IMPROVEMENT) if stable else 0.0
    best = _windows(loop, met, max_delay)
    if not best.lower.size:
        return (0.0, undelayed) if stable else None
    step, missed = max(-met, 0.01 * loop.frequency_scale), -math.inf
    while met - missed > RATE_TOLERANCE * max(-met, RATE_TOLERANCE * step):
        step *= 2 if missed == -math.inf else 1
        sigma = max(met - step, (met + missed) / 2)
        # The intervals at sigma = 0 may be only the first few of endlessly many.
        windows = _windows(loop, sigma, best.upper[-1] if met else max_delay)
        met, missed, best = (sigma, missed, windows) if windows.lower.size else (met, sigma, best)
    lower, upper = float(best.lower[0]), float(best.upper[0])
    return (upper if upper == max_delay and best.includes_upper[0] else (lower + upper) / 2), met
