"""The boundary cut at knots into segments on which H and phi are both monotone.

Every decision that rounding could tip is made once, at the knots, by snapping H to
zero and phi to a whole turn. All later counting reads the snapped values, so it is
consistent whichever way a decision went.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from ..loop.factored import ROUNDING
from ..numerics.arrays import EPS, TURN, Complexes, Indices, Mask, Reals, clamp
from ..numerics.newton import solve
from .trace import NEAR, Trace
from .turning import tabulate

# Nothing larger is snapped, however noisy the model: that would be a different loop.
MAX_SNAP = 1e-7

# The phase at a turning point also feels the error in that point's position.
POSITION_FACTOR = 8.0

# The last Newton step is taken on the tangent, and only trusted if it is shorter
# than this fraction of its table cell, or than this many floats.
MAX_CORRECTION = 1e-6
MAX_CORRECTION_ULPS = 1e4

Coordinate = Literal["delay", "turns"]


class Points(NamedTuple):
    """Points of the edge, with log(-G) = gain + j phase and its slopes there."""

    piece: Indices
    t: Reals
    s: Complexes
    gain: Reals
    phase: Reals
    gain_slope: Reals
    phase_slope: Reals


@dataclass(frozen=True)
class Knots:
    """The knots of all members, in order; segment i runs from knot i to knot i + 1.

    `entry` indexes the flattened table, and `starts_segment` is False for each
    loop_index's last knot.
    """

    entry: Indices
    loop_index: Indices
    row: Indices
    delay: Reals
    turns: Reals
    noise: Reals
    starts_segment: Mask


@dataclass(frozen=True)
class Crossovers:
    """The points inside segments at which |G| = 1, with their phase in turns."""

    segment: Indices
    points: Points
    turns: Reals


def snap_turns(turns: Reals, tolerance: Reals) -> Reals:
    """Round to whole turns where the phase is within `tolerance` radians of one."""
    whole = np.rint(turns)
    return np.where(TURN * np.abs(turns - whole) <= np.fmin(tolerance, MAX_SNAP), whole, turns)


class Profile:
    """The paper's H (`delay`) and phi / 2 pi (`turns`) along a boundary.

    A root lies on the boundary where `turns` is whole, at the delay H. The
    members are the loop times each of exp(log_gains), negated where `negated`.

    A frozen profile is for a vertical line on which the delay's effect on the gain
    is constant: the imaginary axis, or any line at one delay. There `delay` stands
    for -ln|G|, so that in both kinds |G| > 1 where it is negative. Its `turns` are
    those of G exp(-j lag omega), and are monotone only if a `lag` is given.
    """

    def __init__(
        self, trace: Trace, log_gains: Reals, negated: Mask, frozen: bool, lag: float | None = None
    ) -> None:
        self.trace, self.frozen, self.lag = trace, frozen, lag
        self.log_gains, self.half_turns = log_gains, 0.5 * negated
        self._phases = TURN * self.half_turns
        self._keys: dict[Coordinate, tuple[Complexes, Reals]] = {}
        self.rows = rows = tabulate(trace, log_gains, frozen, lag)
        self.s = trace.point(rows.piece, rows.t)
        self.samples = trace.sample(rows.piece, rows.t)
        self.start_turns = trace.start_turns + self.half_turns
        self.log_feedthrough = trace.loop.log_feedthrough + log_gains
        self._tabulate()

    def _tabulate(self) -> None:
        """Fill `table`, [loop, row] flattened, and make the decisions at the `knots`."""
        rows, trace = self.rows, self.trace
        gain = self.samples[0] + self.log_gains[:, None]
        phase = self.samples[1] + self._phases[:, None]
        x = np.full(rows.t.size, -1.0) if self.frozen else self.s.real
        y = self.s.imag
        # Newton's steps cannot bring a coordinate nearer its target than its own rounding.
        noise_floor = EPS * (trace.powers.size * abs(np.log(trace.loop.frequency_scale)) + 1) / -x
        self._noise_floor = {
            "delay": noise_floor,
            "turns": noise_floor * y * ((not self.frozen) / TURN),
        }
        if trace.loop.relative_degree == 0:
            gain[:, -1] = self.log_feedthrough
        entry = rows.is_knot.ravel().nonzero()[0]
        loop_index, row = np.divmod(entry, rows.t.size)
        noise = trace.noise(rows.piece[row], rows.t[row])
        noise = np.fmin(noise + EPS * np.abs(self.log_gains)[loop_index], MAX_SNAP)
        unit = (np.abs(gain[loop_index, row]) <= noise) & (rows.power[row] == 0)
        gain[loop_index[unit], row[unit]] = 0.0
        delay = gain / x
        if trace.bent and trace.origin[0] == 0 and unit[0]:
            # At the origin H is 0 / 0, and has this limit.
            delay[0, 0] = self.samples[2, 0] / trace.heading[0].real
        turns = (phase - y * ((self.lag or 0.0) if self.frozen else delay)) / TURN
        self._set_limits(delay, turns)

        lever = y[row] * ((self.lag or 0.0) * ROUNDING if self.frozen else noise / -x[row])
        # At zero delay the gain has no say in the phase, however small Re s is.
        turn_noise = POSITION_FACTOR * noise + np.where(unit & (not self.frozen), 0.0, lever)
        self.table = {"delay": delay.ravel(), "turns": turns.ravel()}
        at_delay = self.table["delay"][entry]
        at_turns = snap_turns(self.table["turns"][entry], turn_noise)
        self.table["turns"][entry] = at_turns
        keep = self._distinct(row, at_delay, at_turns, noise / -x[row], turn_noise)
        columns = entry, loop_index, row, at_delay, at_turns, noise, row < rows.t.size - 1
        self.knots = Knots(*(column[keep] for column in columns))

    def _set_limits(self, delay: Reals, turns: Reals) -> None:
        """Write the exact values at the two ends and beside roots on the edge."""
        power = self.rows.power
        if not (power[0] or self.rows.t[0]):
            turns[:, 0] = self.start_turns
        if self.trace.loop.relative_degree:
            delay[:, -1] = np.inf
        if self.trace.touched:
            delay[:, power != 0] = np.inf * power[power != 0]
            if not self.frozen:
                raised = (power != 0) & (self.s.imag > np.sqrt(NEAR) * -self.s.real)
                turns[:, raised] = -delay[:, raised]

    def _distinct(
        self, row: Indices, delay: Reals, turns: Reals, delay_noise: Reals, turn_noise: Reals
    ) -> Mask:
        """Keep one of each run of knots that rounding cannot tell apart."""
        same = np.abs(delay[1:] - delay[:-1]) <= np.minimum(delay_noise[1:], delay_noise[:-1])
        if not self.frozen or self.lag is not None:
            step = TURN * np.abs(turns[1:] - turns[:-1])
            same &= step <= np.fmin(turn_noise[1:], MAX_SNAP)
            # A whole arc within rounding of one root locus is one multiple crossing.
            same |= (
                (step == 0)
                & (turns[1:] == np.rint(turns[1:]))
                & np.isfinite(delay[1:] + delay[:-1])
            )
        keep = (row == 0) | (row == self.rows.t.size - 1)
        keep[1:] |= ~same
        return np.asarray(keep)

    def _cells(
        self, coordinate: Coordinate, segment: Indices, target: Reals
    ) -> tuple[Indices, Reals]:
        """The table cell of each segment that holds `target`, and the segment's sense."""
        entry = self.knots.entry
        if coordinate not in self._keys:
            values = self.table[coordinate]
            sense = np.where(values[entry[1:]] < values[entry[:-1]], -1.0, 1.0)
            owner = np.arange(sense.size).repeat(entry[1:] - entry[:-1])
            # Complex numbers sort by real part first, so one search serves all segments.
            keys = owner.astype(complex)
            keys.imag = sense[owner] * values[1:]
            self._keys[coordinate] = keys, sense
        keys, sense = self._keys[coordinate]
        sense = sense[segment]
        wanted = segment.astype(complex)
        wanted.imag = sense * target
        return np.minimum(keys.searchsorted(wanted), entry[segment + 1] - 1), sense

    def turns_beyond(self, segment: Indices, delay: Reals) -> Reals:
        """`turns` at the first row of each segment whose `delay` is no less than that given."""
        cell, sense = self._cells("delay", segment, delay)
        return np.asarray(self.table["turns"][cell + (sense > 0)])

    def evaluate(self, loop_index: Indices, piece: Indices, t: Reals) -> Points:
        gain, phase, gain_slope, phase_slope = self.trace.sample(piece, t)
        gain += self.log_gains[loop_index]
        phase += self._phases[loop_index]
        return Points(piece, t, self.trace.point(piece, t), gain, phase, gain_slope, phase_slope)

    def coordinate(self, coordinate: Coordinate, at: Points) -> tuple[Reals, Reals]:
        """`delay` or `turns` at some points, and its slope along the edge."""
        if self.frozen:
            if coordinate == "delay":
                return -at.gain, -at.gain_slope
            lag = self.lag or 0.0
            return (at.phase - lag * at.t) / TURN, (at.phase_slope - lag) / TURN
        x, y = at.s.real, at.s.imag
        delay = at.gain / x
        if self.trace.bent:
            heading = self.trace.heading[at.piece]
            slope, climb = ((at.gain_slope - delay * heading.real) / x, delay * heading.imag)
        else:
            slope, climb = at.gain_slope / x, delay
        if coordinate == "delay":
            return delay, slope
        return (at.phase - y * delay) / TURN, (at.phase_slope - climb - y * slope) / TURN

    def find(self, coordinate: Coordinate, segment: Indices, target: Reals) -> Points:
        """The point of each segment at which `coordinate` equals `target`."""
        rows = self.rows
        cell, sense = self._cells(coordinate, segment, target)
        loop_index, row = np.divmod(cell, rows.t.size)
        piece, lower, upper = rows.piece[row], rows.t[row], rows.t[row + 1]
        if self.trace.bent:
            upper = np.where(rows.piece[row + 1] == piece, upper, self.trace.length[piece])
        left, right = self.table[coordinate][cell], self.table[coordinate][cell + 1]
        width = upper - lower
        guess = clamp(lower + width * ((target - left) / (right - left)), lower, upper)

        noise_floor = np.minimum(
            self._noise_floor[coordinate][row], self._noise_floor[coordinate][row + 1]
        )

        def residual(which: Indices | slice, t: Reals) -> tuple[Reals, Reals]:
            at = self.evaluate(loop_index[which], piece[which], t)
            value, slope = self.coordinate(coordinate, at)
            return sense[which] * (value - target[which]), sense[which] * slope

        at = self.evaluate(loop_index, piece, solve(residual, lower, upper, guess, noise_floor))
        # The last step is not rounded to a float of t, so it also reaches the points
        # that lie closer to a root on the edge than floats can.
        value, slope = self.coordinate(coordinate, at)
        step = (target - value) / slope
        trusted = np.abs(step) <= MAX_CORRECTION * width + MAX_CORRECTION_ULPS * EPS * at.t
        step = np.where(trusted, step, 0.0)
        return at._replace(
            s=self.trace.point(piece, at.t + step),
            gain=at.gain + at.gain_slope * step,
            phase=at.phase + at.phase_slope * step,
        )

    @cached_property
    def _unit_gain(self) -> tuple[Indices, Points]:
        """The segments on which |G| passes 1, and the points where it does."""
        sign = np.sign(self.knots.delay)
        segment = ((sign[:-1] * sign[1:] < 0) & self.knots.starts_segment[:-1]).nonzero()[0]
        return segment, self.find("delay", segment, np.zeros(segment.size))

    @cached_property
    def crossover_noise(self) -> Reals:
        """The error of the phase at the crossovers, with that from the error in their place."""
        _, at = self._unit_gain
        noise = self.trace.noise(at.piece, at.t) * (2 + np.abs(at.phase_slope / at.gain_slope))
        return np.asarray(np.fmin(noise, MAX_SNAP))

    @cached_property
    def crossovers(self) -> Crossovers:
        segment, at = self._unit_gain
        turns = (at.phase - (self.lag or 0.0) * at.s.imag) / TURN
        # Estimating the noise is costly, and it matters only near a whole turn.
        if np.count_nonzero(np.abs(turns - np.rint(turns)) <= MAX_SNAP):
            turns = snap_turns(turns, self.crossover_noise)
        if not self.frozen:
            ends = self.knots.turns[segment], self.knots.turns[segment + 1]
            turns = clamp(turns, np.minimum(*ends), np.maximum(*ends))
        return Crossovers(segment, at, turns)
