"""The one branch of a loop with one delay, and the paper's Table 1 for it."""

from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import TURN, Reals, quiet
from .interface import Branches
from .panels import cut
from .profile import DelayProfile, GainProfile, Profile, ResponseProfile
from .trace import Trace

# Samples on each panel; a panel is shorter than the width of any resonance in it.
PER_PANEL = np.linspace(-1, 1, 9)[:-1]


def unit_gain_points(profile: GainProfile | ResponseProfile) -> tuple[Reals, Reals]:
    """Frequency and turns of one loop's gain crossovers, touches included, in order."""
    knots, crossovers = profile.knots, profile.crossovers
    omega = np.append(crossovers.points.s.imag, profile.table.points.t[knots.row[knots.touches]])
    order = omega.argsort()
    return omega[order], np.append(crossovers.turns, knots.turns[knots.touches])[order]


@quiet
def resolving_frequencies(trace: Trace, more: Reals, lower: float, upper: float) -> Reals:
    """`more` and enough others to resolve one loop's resonances, but none at a root."""
    panels = cut(trace, 0.0, to_infinity=False)
    omega = np.append(more, panels.position(np.arange(panels.half.size)[:, None], PER_PANEL))
    omega = np.unique(omega[(omega >= lower) & (omega <= upper)])
    apart = np.append(True, np.diff(omega) > 4 * np.spacing(omega[1:]))[: omega.size]
    clear = trace.clearance(np.zeros(omega.size, int), omega) > 64 * np.spacing(omega)
    return np.asarray(omega[apart & clear])


def start_phase(trace: Trace) -> Reals:
    """The phase just right of the origin, 0 or -pi, less pi for each pole passed on the way.

    So an integrator's phase tends to -pi/2 along every line, as on a Bode plot.
    """
    roots, sigma = trace.roots[0], trace.edges[0, 0].real
    passed = (roots.imag == 0) & (roots.real > sigma) & (roots.real <= 0)
    half_turns = trace.powers[passed | trace.on_edge[0] & (trace.along[0] == 0)].sum()
    negative_at_origin = (2 * trace.start_turns + 1 + half_turns) % 2
    return np.asarray(np.pi * (half_turns - negative_at_origin))


def _at_crossovers(profile: Profile) -> Reals:
    """On the imaginary axis each segment shrinks to a gain crossover."""
    knots, crossovers = profile.knots, profile.crossovers
    above = (knots.gain_sign > 0).astype(float)
    touch = knots.touches.nonzero()[0]
    omega = np.append(crossovers.points.s.imag, profile.table.points.t[knots.row[touch]])
    before = np.append(crossovers.segment, touch - 1)
    direction = above[before] - above[np.append(crossovers.segment, touch) + 1]
    return np.array([omega, omega, direction, -direction, direction]).T[omega.argsort()]


def _feasible_segments(profile: DelayProfile) -> Reals:
    """The paper's Algorithm 1, cut further where the direction changes."""
    knots, crossovers, points = profile.knots, profile.crossovers, profile.table.points
    delay, omega = profile.delay.at_knots, points.t[knots.row]
    lower, upper = omega[:-1].copy(), np.append(omega[1:-1], np.inf)
    rise, turn = np.diff(delay), np.sign(np.diff(knots.turns))
    rise = np.where(np.abs(rise) > knots.noise[1:] / -points.s[0].real, np.sign(rise), 0.0)
    for ends, slope in (lower, 1), (upper, -1):
        here = rise[crossovers.segment] == slope
        ends[crossovers.segment[here]] = crossovers.points.s.imag[here]
    least, most = np.minimum(delay[1:], delay[:-1]), np.maximum(delay[1:], delay[:-1])
    feasible = (most > 0) & (least < np.inf)
    # A knot at which nothing turns, or after which H is flat to rounding, ends no segment.
    continues = feasible[:-1] & feasible[1:] & (turn[1:] == turn[:-1])
    continues &= (rise[1:] == rise[:-1]) | (rise[1:] == 0)
    first = feasible & ~np.append(False, continues)
    last = feasible & ~np.append(continues, False)
    return np.array([lower[first], upper[last], rise[first], turn[first], -turn[first]]).T


@dataclass(frozen=True)
class LoopBranch(Branches):
    """G itself, from the profile of one loop on one line."""

    profile: DelayProfile | GainProfile

    @quiet
    def curves(self, omega: Reals) -> Reals:
        profile = self.profile
        at = profile.trace.evaluate(np.zeros(omega.size, int), omega)
        if isinstance(profile, DelayProfile):
            turns, slope = profile.turns.formula(at)
            rows = np.array([profile.delay.formula(at)[0], TURN * turns, TURN * slope])
        else:
            rows = np.array([at.gain, at.phase, at.gain_slope])
        rows[1] = np.where(omega == 0, 0.0, rows[1] - TURN * profile.trace.start_turns[0])
        return rows[:, None]

    def start_phase(self) -> Reals:
        return start_phase(self.profile.trace)

    def phase_offset(self, omega: Reals) -> Reals:
        # The count passes left of a root on the line, and a Bode plot right of it.
        _, at, power = self.profile.trace.singularities
        turns = np.append(0.0, np.where(at > 0, power, 0.0).cumsum())[at.searchsorted(omega)]
        return np.asarray(self.start_phase()[:, None] + TURN * turns)

    @quiet
    def segments(self) -> Reals:
        if isinstance(self.profile, DelayProfile):
            return _feasible_segments(self.profile)
        return _at_crossovers(self.profile)

    def knots(self) -> Reals:
        return self.profile.table.points.t[self.profile.knots.row]

    def frequencies(self, upper: float) -> Reals:
        return resolving_frequencies(self.profile.trace, np.empty(0), 0.0, upper)
