"""How far the gain and the phase may change, at one delay, before a root crosses."""

import math
from typing import NamedTuple

import numpy as np

from ..boundary.profile import ResponseProfile
from ..boundary.segments import unit_gain_points
from ..boundary.trace import Trace
from ..numerics.arrays import Reals, clamp, quiet

# A crossing whose gain is within this of the chain's, relatively, is the chain.
AT_CHAIN = 1e-12


class Limit(NamedTuple):
    """A margin, and the frequency of the root that then lies on the line."""

    value: float
    omega: float


def _critical_gains(profile: ResponseProfile) -> tuple[Reals, Reals]:
    """Logarithm and frequency of the gains nearest to 1 that put a root on each segment."""
    knots, crossovers = profile.knots, profile.crossovers
    gain, turns = profile.attenuation.at_knots, knots.turns
    nearest = np.where(np.abs(gain[1:]) < np.abs(gain[:-1]), turns[1:], turns[:-1])
    nearest[crossovers.segment] = crossovers.turns
    segment = np.tile(np.arange(nearest.size), 2)
    level = np.concatenate([np.floor(nearest), np.ceil(nearest)])
    left, right = turns[segment], turns[segment + 1]
    within = level == clamp(level, np.minimum(left, right), np.maximum(left, right))
    # At a pole or a zero on the line it would take a gain of 0 or infinity.
    singular = np.isinf(gain[segment]), np.isinf(gain[segment + 1])
    within &= ~(singular[0] & (level == left) | singular[1] & (level == right))
    within &= ~(singular[0] & (gain[segment] == gain[segment + 1]))
    at = profile.turns.solve(segment[within], level[within])
    return -at.gain, at.s.imag


@quiet
def gain_and_phase_limits(trace: Trace, delay: float) -> tuple[Limit, Limit, Limit]:
    """The lower and upper factors on the gain, and the phase margin in degrees.

    The `trace` is that of one loop on a line, scaled by the delay's gain there.
    """
    lower, upper = Limit(0.0, math.nan), Limit(math.inf, math.nan)
    phase = upper
    if trace.loops.vanishes:
        return lower, upper, phase
    profile = ResponseProfile(trace, np.array([delay]))
    log_gains, omega = _critical_gains(profile)
    limits = [Limit(*pair) for pair in zip(np.exp(log_gains).tolist(), omega.tolist(), strict=True)]
    lower = max([lower, *(g for g in limits if g.value < 1)], key=lambda g: g.value)
    upper = min([upper, *(g for g in limits if g.value > 1)], key=lambda g: g.value)
    # With delay, the chain arrives when the gain at infinity is 1; without, a root
    # passes through infinity when that gain is -1.
    chain = float(np.exp(-trace.loops.log_feedthrough[0]))
    if (delay or trace.loops.sign[0] < 0) and chain < math.inf:
        if 1 < chain <= upper.value * (1 + AT_CHAIN):
            upper = Limit(chain, math.inf)
        elif 1 > chain >= lower.value * (1 - AT_CHAIN):
            lower = Limit(chain, math.inf)

    omega, turns = unit_gain_points(profile)
    if omega.size:
        degrees = 360 * np.abs(turns - np.rint(turns))
        phase = Limit(float(degrees.min()), float(omega[degrees.argmin()]))
    return lower, upper, phase
