"""The supremum of the gain, and the first frequency at which the gain falls to a level."""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ..diagram.addition import ONE
from ..diagram.blocks import Block, Feedback, Inverse, Times
from ..numerics.arrays import quiet
from .ceiling import log_gain_at_infinity
from .line import DiagramLine
from .search import Search
from .sweep import Sweep, log_gain

# Of two peaks that are this near in height, relatively, the first is reported.
SAME_HEIGHT = 1e-11


class Peak(NamedTuple):
    """The supremum of a gain and its frequency, which is infinite if it is only approached.

    If the search had to stop early, the gain may be as high as `ceiling`.
    """

    gain: float
    omega: float
    ceiling: float


class Drop(NamedTuple):
    """The first frequency found below a level, and whether it is `certain` to be the first."""

    omega: float
    certain: bool


def _candidates(found: Sweep, level: float) -> list[tuple[float, float]]:
    """The frequency and the logarithm of the highest peak of a sweep, if it has one."""
    gaps, rows = found.gaps, found.at
    if (is_pole := gaps.orders[:, 1] > gaps.orders[:, 0]).any():
        return [(gaps.omega[is_pole][0], math.inf)]
    if not found.omega.size:
        return []
    trusted = rows.log.real - rows.noise
    omega, at = found.summits(max(level, trusted.max()))
    # The best row stands in for a peak that is too flat, or too sharp, to be located.
    best = trusted.argmax()
    if not (at.log.real + at.noise >= trusted[best]).any():
        return [(found.omega[best], trusted[best])]
    first = (at.log.real >= np.nanmax(at.log.real) - SAME_HEIGHT).argmax()
    return [(omega[first], at.log.real[first])]


@quiet
def peak(block: Block, times: Times, sigma: float = 0.0) -> Peak:
    """The supremum of the gain of `block` on the line Re s = `sigma`."""
    line = DiagramLine(block, times, sigma)
    if line.far.num.vanishes:
        return Peak(0.0, 0.0, 0.0)
    limit = log_gain_at_infinity(line)
    search = Search(line, limit)
    peaks: list[tuple[float, float]] = []
    for found in search:
        peaks = peaks or [(0.0, found.log_at_rest.real)]
        peaks += _candidates(found, search.level - SAME_HEIGHT)
        search.level = max(limit, *(height for _, height in peaks))
    height, settled = search.level, line.top * SAME_HEIGHT**0.5
    # A gain that has all but settled only seems to attain its limit.
    at = [w for w, own in peaks if own >= height - SAME_HEIGHT and (own > limit or w < settled)]
    gain, ceiling = np.exp([height, max(height, search.unsearched)]).tolist()
    return Peak(gain, float(min(at, default=math.inf)), ceiling)


def sensitivity_peaks(block: Block, times: Times, sigma: float = 0.0) -> tuple[Peak, Peak]:
    """The peaks of S = 1 / (1 + L) and of T = L / (1 + L), for the open loop L."""
    return peak(Feedback(ONE, block), times, sigma), peak(Feedback(block, ONE), times, sigma)


@quiet
def first_drop(block: Block, times: Times, gain: float) -> Drop:
    """The least frequency at which the gain falls below `gain`; infinite if it never does."""
    level = -math.log(gain)
    search = Search(DiagramLine(Inverse(block), times, 0.0), level, in_order=True)
    for found in search:
        zeros, gaps = found.zeros(partial(log_gain, level=level)), found.gaps
        # A notch may be narrower than rounding.
        notches = gaps.omega[gaps.orders[:, 1] > gaps.orders[:, 0]]
        if (drops := np.append(zeros.omega[zeros.slope > 0], notches)).size:
            return Drop(float(drops.min()), True)
    return Drop(math.inf, search.unsearched == -math.inf)
