"""Times that show a step response well."""

import math

import numpy as np

from ..loop.factored import Loop
from ..numerics.arrays import TURN, Complexes, Reals, quiet
from ..roots.abscissa import find_line
from ..roots.characteristic import without_hidden_modes
from ..roots.locating import asymptote, roots_right_of

# The span lasts until the slowest mode has fallen to 0.1 %, or the fastest has grown
# twentyfold; but for no more than this many periods of an oscillation that persists.
DECAY, GROWTH = math.log(1000), math.log(20)
MAX_PERIODS = 25
MIN_DELAYS = 3

POINTS = (1_000, 20_000)
POINTS_PER_PERIOD = 40

# A jump smaller than this cannot be seen; those that can get a point just before them.
VISIBLE_JUMP = 1e-4
JUST_BEFORE = 1 - 1e-12

DOMINANT_ROOTS = (2, 12)
CHAIN_GAP = 0.05


def _span(roots: Complexes, chain: float, loop: Loop, delay: float) -> float:
    rate = max(roots.real.max(initial=-np.inf), chain)
    omega = (
        abs(roots[0].imag) if roots.size and roots[0].real >= chain else np.pi / np.float64(delay)
    )
    span = (GROWTH if rate > 0 else DECAY) / np.abs(rate)
    # A root at the origin sets no time scale, so the loop's own must.
    patience = MAX_PERIODS * TURN / omega if omega else 1e6 / loop.frequency_scale
    if span > patience:
        span = patience if omega else DECAY / loop.frequency_scale
    return float(max(delay + span, MIN_DELAYS * delay) or 1.0)


@quiet
def default_times(loop: Loop, delay: float, end: float | None) -> Reals:
    """Times from 0 to `end`, or to an end that suits the dominant roots."""
    loop = without_hidden_modes(loop)[0]
    spectrum, count = find_line(loop, delay, *DOMINANT_ROOTS, CHAIN_GAP)
    roots = roots_right_of(spectrum, delay, count if count <= POINTS[0] else 0)
    end = end or _span(roots, asymptote(loop, delay), loop, delay)
    periods = end * np.abs(roots.imag[:4]).max(initial=0.0) / TURN
    times = np.linspace(0, end, int(np.clip(POINTS_PER_PERIOD * periods, *POINTS)) + 1)
    if not delay or loop.log_feedthrough == -math.inf:
        return times
    passes = np.arange(1, min(end / delay, POINTS[1]) // 1 + 1)
    jumps = delay * passes[(passes - 1) * loop.log_feedthrough > math.log(VISIBLE_JUMP)]
    return np.unique(np.concatenate([times, jumps, JUST_BEFORE * jumps]))
