"""The stable delays at many gains, and which gains to look at."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..counts.interface import Doubt, RootCounter, line
from ..counts.partition import Intervals, joined
from ..counts.search import Windows, stable_windows
from ..crossings.counter import over_all_delays
from ..loop.batch import copies
from ..loop.factored import Loop
from ..loop.statespace import undelayed_roots
from ..numerics.arrays import Indices, Reals, quiet
from ..roots.one_delay import OneDelayEquation, batches

DEFAULT_GAINS = 200

# Gains probed for a default range, around one that puts |G| at 1. A gain is worth showing
# if it tolerates this share of the longest stable delay, or of thrice the loop's own.
PROBES = np.geomspace(1e-3, 1e4, 57)
WORTH_SHOWING = 0.05

# An edge is drawn straight between two gains if it moves less than this part of the
# chart's width. Rounds of halving, and the gains they may add, bound the work.
SMOOTH = 1 / 120
REFINEMENTS = 5
MAX_ADDED_GAINS = 1_200


def _joined(parts: list[tuple[Intervals, Reals]]) -> Intervals:
    """Intervals from several solves; each comes with its loops' true numbers."""
    renumbered = [
        stable._replace(loop_index=numbers[stable.loop_index]) for stable, numbers in parts
    ]
    every = joined(renumbered)
    return every.select(np.argsort(every.loop_index, kind="stable"))


def _regenerated(loop: Loop) -> Loop:
    """-G / (1 + G), whose delayed loop has the roots of 1 + G (1 - exp(-hs))."""
    if loop.vanishes:
        return loop
    leftmost = undelayed_roots(loop).real.min(initial=0.0)
    roots = OneDelayEquation(loop).right_of(2 * leftmost - loop.frequency_scale, 0.0).roots()
    feedthrough = 1 + loop.sign * math.exp(loop.log_feedthrough)
    closed = replace(loop, poles=roots, perturbed=None)
    return closed.scaled(-math.log(abs(feedthrough)), -math.copysign(1.0, feedthrough))


@dataclass(frozen=True)
class Chart:
    """The problem 1 + k G exp(-hs) = 0, or 1 + k G (1 - exp(-hs)) = 0, for any gains k."""

    loop: Loop
    sigma: float
    max_delay: float
    regenerative: bool

    def _equation(self, gain: float) -> OneDelayEquation:
        loop = self.loop.scaled(np.log(abs(gain)), math.copysign(1.0, gain))
        regenerates = self.regenerative and not loop.ill_posed
        return OneDelayEquation(_regenerated(loop) if regenerates else loop)

    def _counters(self, gains: Reals) -> Iterator[tuple[Indices, RootCounter]]:
        """Counters for batches of the gains, each with the numbers of its gains."""
        edges = np.tile(line(self.sigma), (gains.size, 1))
        is_factor = (gains != 0) & (not self.regenerative)
        factors, others = is_factor.nonzero()[0], (~is_factor).nonzero()[0]
        for part in batches(factors.size, self.loop) if factors.size else ():
            k = gains[factors[part]]
            loops = copies(self.loop, k.size).scaled(np.log(np.abs(k)), np.sign(k))
            yield factors[part], over_all_delays(loops, edges[: k.size])
        equations = [self._equation(gain) for gain in gains[others]]
        for numbers, counter in OneDelayEquation.counters(equations, edges[others]):
            yield others[numbers], counter

    @quiet
    def solve(self, gains: Reals) -> tuple[Windows, list[Doubt]]:
        """The windows, with one loop a gain, and what is in doubt up to their last ends."""
        known, endless = np.empty(gains.size), np.empty(gains.size, bool)
        parts, doubts = [], []
        for numbers, counter in self._counters(gains):
            stable, known[numbers], endless[numbers] = stable_windows(counter, self.max_delay)
            last = stable.upper.max(initial=0.0, where=stable.upper < np.inf)
            doubts += counter.doubts(np.full(numbers.size, last))
            parts.append((stable, numbers))
        return Windows(_joined(parts), known, endless), doubts

    @quiet
    def default_gains(self) -> Reals:
        """Even gains over the part of the chart that has something to show."""
        loop = self.loop
        slowest = np.abs(loop.roots[loop.roots != 0]).min(initial=np.inf)
        omega = (
            slowest
            if slowest < np.inf
            else max(-self.sigma, 1 / self.max_delay) or loop.frequency_scale
        )
        log_unit = -loop.log(np.array([omega * np.exp(1j)]))[0].real
        probes = PROBES * (np.exp(log_unit) if np.isfinite(log_unit) else 1.0)
        span = self.max_delay if self.max_delay < math.inf else 2 * np.pi / omega
        for sign in 1, -1:
            stable = replace(self, max_delay=span).solve(sign * probes)[0].stable
            lengths = np.bincount(stable.loop_index, stable.upper - stable.lower, probes.size)
            if lengths.any():
                own = lengths[np.abs(np.log(probes)).argmin()] or np.inf
                last = (lengths >= WORTH_SHOWING * min(lengths.max(), 3 * own)).nonzero()[0][-1]
                top = sign * probes[min(last + 1, probes.size - 1)]
                break
        else:
            top = 2.0
        # The loop's own gain belongs in the picture, unless it is far off.
        top = max(top, 1.2) if top > 0.2 else top
        return np.sort(np.linspace(0, top, DEFAULT_GAINS + 1)[1:])

    def refined(self, gains: Reals, stable: Intervals, span: float) -> tuple[Reals, Intervals]:
        """Sorted gains, with more wherever an edge bends or begins, and their intervals."""
        chart, given = replace(self, max_delay=span), gains.size
        stable = stable._replace(upper=np.minimum(stable.upper, span)).select(stable.lower < span)
        extra = np.linspace(gains.min(), gains.max(), max(DEFAULT_GAINS // 2 - given, 0))
        for round_ in range(REFINEMENTS + 2):
            parts = [(stable, np.arange(gains.size))]
            if extra.size and round_ <= REFINEMENTS:
                parts.append((chart.solve(extra)[0].stable, gains.size + np.arange(extra.size)))
                gains = np.append(gains, extra)
            gains, first, rank = np.unique(gains, return_index=True, return_inverse=True)
            stable = _joined(parts)
            stable = _joined([(stable.select(np.isin(stable.loop_index, first)), rank)])
            extra = ((gains[1:] + gains[:-1]) / 2)[_rough(stable, gains.size, span)]
            if not 0 < extra.size <= given + MAX_ADDED_GAINS - gains.size:
                break
        return gains, stable


def _rough(stable: Intervals, count: int, span: float) -> Reals:
    """Between which neighbouring gains the intervals differ in number, or by much."""
    sizes = np.bincount(stable.loop_index, minlength=count)
    rough = sizes[1:] != sizes[:-1]
    i = np.append(~rough, False)[stable.loop_index].nonzero()[0]
    j = i + sizes[stable.loop_index[i]]
    moved = np.maximum(
        np.abs(stable.lower[j] - stable.lower[i]), np.abs(stable.upper[j] - stable.upper[i])
    )
    rough[
        stable.loop_index[i[moved > np.minimum(SMOOTH * span, (stable.upper - stable.lower)[i])]]
    ] = True
    return np.asarray(rough)
