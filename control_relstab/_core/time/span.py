"""How long a step response takes, and times that show it well.

The response itself is asked, not the roots. So a mode counts as far as it shows.
"""

import math
from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np

from ..diagram.blocks import Block, Times
from ..diagram.infinity import leaves
from ..loop.factored import Loop
from ..numerics.arrays import Reals, quiet
from ..numerics.progress import report
from .network import network
from .nodes import longest_lag
from .polynomials import NODES, Piecewise
from .steps import Simulation

# A span shows at least this many of the longest delay, and a little of the settled response.
MIN_DELAYS = 3
MARGIN = 1.05

# A response without a final value is shown for this many of the slowest time constant.
TIME_CONSTANTS = 7

# A search looks this far beyond the time scale that it starts from, this many times over.
HORIZON, ROUNDS = 1e4, 6

# A response this far beyond the size that its gain suggests is growing for good. It is
# shown until it has grown by the second factor.
DIVERGED, SHOWN_GROWTH = 1e6, 20.0

# An oscillation is judged after this many periods, which outlast most beats. If it will
# not die out in time, the second number of them are shown.
JUDGED_PERIODS, SHOWN_PERIODS = 200, 25

# Its peaks are known to about 1 % from the nodes, so it grows if they rise by more.
RISING = 1.05

# A final value this small beside the peak is zero, and no measure for the settling.
NEGLIGIBLE = 1e-9

POINTS = (1_000, 50_000)
POINTS_PER_PERIOD = 40

# Jumps and wiggles smaller than this, beside the peak, cannot be seen. The jumps that
# can get a point just before them.
VISIBLE = 1e-4
JUST_BEFORE = 1 - 1e-12


class Fate(Enum):
    SETTLES = "settles"
    OSCILLATES = "oscillates for longer than was followed"
    GROWS = "grows without bound"
    UNKNOWN = "had not settled when the search ended"


class Course(NamedTuple):
    """What a response does, the `end` of a span that shows it, and how far it was `followed`."""

    fate: Fate
    end: float
    followed: float


class Patience(NamedTuple):
    """A response is followed until it is within `band` of its final value, relatively,
    unless that takes more than these `periods` of an oscillation, or these `cells`."""

    band: float
    periods: float
    cells: int


FOR_A_PLOT = Patience(band=1e-3, periods=2_500, cells=20_000)


def _samples(signal: Piecewise) -> tuple[Reals, Reals]:
    times = signal.starts[:, None] + signal.widths[:, None] * NODES
    return times.ravel(), signal.values.ravel()


def _time_constant(block: Block) -> float:
    """The slowest one of the rational blocks; 0 if they have none."""
    loops = [leaf for leaf in leaves(block) if isinstance(leaf, Loop) and leaf.roots.size]
    rates = [abs(pole) for loop in loops for pole in loop.poles if pole]
    return 1 / float(min(rates or [loop.frequency_scale for loop in loops] or [math.inf]))


def _growth_end(t: Reals, y: Reals, usual: float) -> float:
    """When the growth is plain to see: at its last rate, and beside the `usual` size."""
    peaks = np.maximum.accumulate(np.abs(y))
    sizes = [VISIBLE * usual, 2 * usual, peaks[-1] / math.sqrt(DIVERGED), peaks[-1]]
    moved, large, earlier, last = t[peaks.searchsorted(sizes)]
    return float(max(large, moved + (last - earlier) * math.log(SHOWN_GROWTH, DIVERGED) * 2))


def _judge(
    simulation: Simulation, final: float, lag: float, patience: Patience
) -> tuple[Fate, float]:
    """The fate, as far as it shows yet, and the end of a span. Signals wait up to `lag`."""
    (t, y), now = _samples(simulation.output()), simulation.time
    usual = max(simulation.influence.output, abs(final) if math.isfinite(final) else 0.0)
    if simulation.peak > DIVERGED * max(usual, NEGLIGIBLE * simulation.influence.gross):
        return Fate.GROWS, _growth_end(t, y, usual)
    if not math.isfinite(final):
        return Fate.UNKNOWN, now
    size = abs(final) if abs(final) > NEGLIGIBLE * simulation.peak else simulation.peak
    band = max(patience.band * size, 10 * simulation.allowance)
    away = np.abs(y - final) > band
    settled = t[min(np.flatnonzero(away).max(initial=-1) + 1, t.size - 1)]
    if now >= 2 * max(settled, lag):
        return Fate.SETTLES, MARGIN * float(settled) if away.any() else 0.0
    crossings = t[away][1:][np.diff(y[away] > final)]
    if crossings.size >= 2 * JUDGED_PERIODS:
        thirds = t.searchsorted([now / 3, 2 * now / 3])
        earlier, later = (
            part.max(initial=band) for part in np.split(np.abs(y - final), thirds)[1:]
        )
        # The periods in all, if the peaks keep falling at this rate, are compared with the limit.
        to_go = np.log(later / band) / np.log(earlier / later) / 3 if later < earlier else math.inf
        if later > band and (2 / 3 + to_go) * crossings.size / 2 > patience.periods:
            fate = Fate.GROWS if later > RISING * earlier else Fate.OSCILLATES
            return fate, float(crossings[2 * SHOWN_PERIODS])
    return Fate.UNKNOWN, now


def _follow(simulation: Simulation, final: float, patience: Patience) -> Course:
    lag, time, count = longest_lag(simulation.root), 0.0, 0
    for _ in simulation.run():
        report()
        is_spent = simulation.count >= patience.cells or simulation.is_full
        if is_spent or simulation.time >= 2 * time or simulation.count >= 2 * count:
            time, count = simulation.time, simulation.count
            fate, end = _judge(simulation, final, lag, patience)
            if is_spent or fate is not Fate.UNKNOWN:
                return Course(fate, end, time)
    return Course(*_judge(simulation, final, lag, patience), simulation.time)


@quiet
def course(block: Block, times: Times, final: float, patience: Patience = FOR_A_PLOT) -> Course:
    """Follow the step response of a diagram whose gain at s = 0 is `final`."""
    shortest = MIN_DELAYS * max(times.values(), default=0.0)
    horizon = shortest + TIME_CONSTANTS * _time_constant(block) or 1.0
    for _ in range(ROUNDS):
        horizon *= HORIZON if math.isfinite(final) else 1.0
        simulation = Simulation(network(block, times, horizon), horizon)
        fate, end, followed = _follow(simulation, final, patience)
        if not math.isfinite(final):
            fate = Fate.GROWS
        if fate is not Fate.UNKNOWN or simulation.now < simulation.goal:
            break
    return Course(fate, max(end, shortest) or 1.0, followed)


def shared_end(courses: Sequence[Course]) -> float:
    """The end of one span for all.

    A growing response soon dwarfs the others, so it waits for them only up to twice its own.
    """
    growing = min((c.end for c in courses if c.fate is Fate.GROWS), default=math.inf)
    others = max((c.end for c in courses if c.fate is not Fate.GROWS), default=0.0)
    return others if growing == math.inf else min(max(others, growing), 2 * growing)


@quiet
def grid(signals: Sequence[Piecewise], end: float) -> Reals:
    """Times from 0 to `end` that show the oscillations, and both sides of each jump."""
    turns, jumps = 0, [np.empty(0)]
    for signal in signals:
        visible = VISIBLE * np.abs(signal.values).max()
        moves = np.diff(np.rint(signal.values.ravel() / visible))
        turns = max(turns, int(np.diff(moves[moves != 0] > 0).sum()))
        jumps.append(signal.starts[1:][np.abs(signal.jumps) > visible][: POINTS[1]])
    even = np.linspace(0, end, int(np.clip(POINTS_PER_PERIOD * turns / 2, *POINTS)) + 1)
    both = np.concatenate(jumps)
    both = both[both <= end]
    return np.unique(np.concatenate([even, both, JUST_BEFORE * both]))
