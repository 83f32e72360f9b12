"""The paper's Table 1: feasible intervals with one crossing direction."""

import numpy as np

from ..numerics.arrays import Reals, quiet
from .profile import Profile


def _at_crossovers(profile: Profile) -> Reals:
    knots, crossovers = profile.knots, profile.crossovers
    above = (knots.delay < 0).astype(float)
    touch = ((knots.delay == 0) & knots.starts_segment & (knots.row > 0)).nonzero()[0]
    omega = np.append(crossovers.points.s.imag, profile.rows.t[knots.row[touch]])
    before = np.append(crossovers.segment, touch - 1)
    direction = above[before] - above[np.append(crossovers.segment, touch) + 1]
    return np.array([omega, omega, direction, -direction, direction]).T[omega.argsort()]


@quiet
def segments(profile: Profile) -> Reals:
    """Rows of lower, upper, sign of H', sign of phi' and direction, along a line."""
    if profile.frozen:
        return _at_crossovers(profile)
    knots, crossovers = profile.knots, profile.crossovers
    delay, omega = knots.delay, profile.rows.t[knots.row]
    lower, upper = omega[:-1].copy(), np.append(omega[1:-1], np.inf)
    rise, turn = np.diff(delay), np.sign(np.diff(knots.turns))
    rise = np.sign(rise) * (np.abs(rise) > knots.noise[1:] / -profile.s[0].real)
    for ends, slope in (lower, 1), (upper, -1):
        here = rise[crossovers.segment] == slope
        ends[crossovers.segment[here]] = crossovers.points.s.imag[here]
    feasible = (np.maximum(delay[1:], delay[:-1]) > 0) & (
        np.minimum(delay[1:], delay[:-1]) < np.inf
    )
    # A knot at which nothing turns, or after which H is flat to rounding, ends no segment.
    continues = (
        feasible[:-1] & (turn[1:] == turn[:-1]) & ((rise[1:] == rise[:-1]) | (rise[1:] == 0))
    )
    continues &= feasible[1:]
    first = feasible & ~np.append(False, continues)
    last = feasible & ~np.append(continues, False)
    return np.array([lower[first], upper[last], rise[first], turn[first], -turn[first]]).T
