"""Find the stable delays among all delays, listing only as many crossings as it takes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..boundary.trace import FAR
from ..crossings.counter import Crossings, Spectrum, Survey
from ..crossings.families import ENDLESS
from ..numerics.arrays import EPS, Mask, Reals, quiet
from .partition import Intervals, Partition, partition

# Delays tried in one round of the search, and the ratio between them while the
# search has a bound on one side only.
RUNGS = np.arange(1, 13)
STRIDE = 2.5

# The first delay tried, in units of the loop's slowest time constant.
FIRST_RUNG = 0.01

# Locating this many spare crossings costs less than another round of the search.
SPARE_CROSSINGS = 48

# Limits on the crossings located to find the stable intervals, so that the call ends
# in seconds: on their number, and on that times the loop's roots if each needs a solve.
MAX_SEARCHED = 1_000_000
MAX_SEARCH_WORK = 50_000_000

# Over all delays, this many crossings are listed beyond the last stable interval.
EXTRA_CROSSINGS = 6


class Windows(NamedTuple):
    """The stable intervals of all members; those of each are complete up to `known`."""

    stable: Intervals
    known: Reals
    endless: Mask


class Solution(NamedTuple):
    """The stable intervals of one loop, and everything else up to `horizon`."""

    windows: Windows
    listing: Partition
    horizon: float


def _reach(spectrum: Spectrum, end: Reals, enough: Callable[[Survey], Mask]) -> tuple[Reals, Reals]:
    """For each loop a delay at which `enough` holds, or else its `end`; and the floor there.

    `enough` must keep holding at later delays. Crossings multiply exponentially, so
    the delay is narrowed until it has at most about twice as many as the least one.
    """
    trace = spectrum.trace
    total = np.zeros(spectrum.members)
    for f in spectrum.census.families:
        total += spectrum.total(f, f.size)
    top = np.minimum(np.minimum(end, spectrum.last_delay), FAR)
    sizes = np.abs(trace.roots[trace.roots != 0])
    slowest = sizes.min() if sizes.size else trace.loop.frequency_scale
    unit = FIRST_RUNG / max(slowest, abs(trace.origin[-1]))
    members = np.arange(spectrum.members)
    low, high, few = 0 * top, top, 0 * top
    bounded = top < unit * STRIDE**2
    result, floor, open_ = end.copy(), 0 * top, top > 0
    while open_.any():
        # Rungs rise from `low` until one holds; then they divide (low, high].
        rising = np.maximum(low, unit)[:, None] * STRIDE**RUNGS
        start = np.where(low > 0, low, high * STRIDE ** -float(RUNGS[-1]))[:, None]
        between = start * (high[:, None] / start) ** (RUNGS / RUNGS[-1])
        between[:, -1] = high
        # The end is costly to survey, so it waits until the rungs before it have failed.
        last = np.where(rising < top[:, None], rising, 0.0).max(axis=1, keepdims=True)
        rising = np.minimum(rising, np.where(last > 0, last, top[:, None]))
        delay = np.where(bounded[:, None], between, rising)
        delay = np.where(open_[:, None], delay, 0.0)
        survey = spectrum.survey(delay)
        complete = (survey.crossings >= total[:, None]) | (delay >= top[:, None])
        holds = enough(survey) | complete
        holds[:, -1] |= bounded
        found = holds.any(axis=1)
        rung = np.where(found, holds.argmax(axis=1), RUNGS.size)
        above, below = (members, np.minimum(rung, RUNGS.size - 1)), (members, rung - 1)
        low = np.where(rung > 0, delay[below], low)
        few = np.where(rung > 0, survey.crossings[below], few)
        high, bounded = np.where(found, delay[above], high), bounded | found
        tight = survey.crossings[above] <= 2 * few + SPARE_CROSSINGS
        done = open_ & found & (tight | (high - low <= 8 * EPS * high))
        result = np.where(done & ~complete[above], high, result)
        floor = np.where(done, survey.floor[above], floor)
        open_ &= ~done
    return result, floor


def _endless(spectrum: Spectrum) -> Mask:
    """The members that are stable at all delays but a repeating set of touches."""
    touches, crosses = np.zeros((2, spectrum.members))
    for f in spectrum.census.families:
        touches += spectrum.total(f, 1.0 * (f.size == ENDLESS))
        crosses += spectrum.total(f, np.abs(f.change))
    stable = (spectrum.census.base == 0) & (spectrum.limit == np.inf)
    return np.asarray(stable & (touches > 0) & (crosses == 0))


def _list(spectrum: Spectrum, end: Reals) -> Crossings:
    crossings = spectrum.crossings(end)
    assert crossings is not None
    return crossings


def _search(
    spectrum: Spectrum, max_delay: float, wanted: float
) -> tuple[Windows, Crossings, Reals]:
    """Find the windows; also return at least `wanted` crossings and the delay they reach."""
    end = np.full(spectrum.members, max_delay)
    endless = _endless(spectrum) & (max_delay == np.inf)
    sliding = spectrum.profile is not None and not spectrum.profile.frozen
    work = MAX_SEARCH_WORK / max(spectrum.trace.powers.size * sliding, 1)
    budget = max(min(MAX_SEARCHED, work) / spectrum.members, wanted)
    budgets = np.where(endless, EXTRA_CROSSINGS + 1, budget)[:, None]

    def enough(survey: Survey) -> Mask:
        lost = (survey.floor > 0.5) & (survey.crossings >= wanted)
        return np.asarray(lost | (survey.crossings >= budgets))

    reach, floor = _reach(spectrum, end, enough)
    crossings = _list(spectrum, reach)
    stable = partition(spectrum, crossings, reach).stable
    cut_short = (reach < end) & (floor <= 0.5)
    known = np.where(cut_short, reach, end)
    if cut_short.any():
        rank = np.arange(stable.loop_index.size) - stable.loop_index.searchsorted(stable.loop_index)
        surplus = endless[stable.loop_index] & (rank >= EXTRA_CROSSINGS)
        unfinished = cut_short[stable.loop_index] & (stable.upper == reach[stable.loop_index])
        stable = stable.select(~(surplus | unfinished))
    return Windows(stable, known, endless), crossings, reach


@quiet
def stable_windows(spectrum: Spectrum, max_delay: float) -> Windows:
    """The stable intervals of every loop up to `max_delay`, which may be infinite."""
    return _search(spectrum, max_delay, 0)[0]


def _horizon(spectrum: Spectrum, crossings: Crossings, keep: int) -> float:
    """A delay midway between two crossings, with at most `keep` before it."""
    delays = np.sort(crossings.delay[crossings.delay > 0])
    earlier = delays[: keep + 1] * (1 + spectrum.resolution) < delays[keep]
    return float(delays[: keep + 1][earlier].max(initial=0.0) + delays[keep]) / 2


@quiet
def solve(spectrum: Spectrum, max_delay: float, max_crossings: int) -> Solution:
    """Both of the paper's problems, for a spectrum of one loop."""
    end = np.array([max_delay])
    if max_delay < np.inf and (crossings := spectrum.crossings(end, max_crossings)):
        listing = partition(spectrum, crossings, end)
        return Solution(Windows(listing.stable, end, np.zeros(1, bool)), listing, max_delay)
    undelayed = sum(int(f.at_zero.sum()) for f in spectrum.census.families)
    keep = max_crossings if max_delay < np.inf else min(EXTRA_CROSSINGS, max_crossings)
    windows, crossings, reach = _search(spectrum, max_delay, undelayed + keep + 2)
    if max_delay == np.inf and not windows.endless[0]:
        last = windows.stable.upper.max(initial=0.0) * (1 + spectrum.resolution)
        keep = min(keep + int((crossings.delay <= last).sum()) - undelayed, max_crossings)
    wanted = undelayed + keep + 1
    if crossings.delay.size < wanted and reach[0] < max_delay:
        reach, _ = _reach(spectrum, end, lambda survey: survey.crossings >= wanted)
        crossings = _list(spectrum, reach)
    horizon = (
        _horizon(spectrum, crossings, keep) if crossings.delay.size >= wanted else float(reach[0])
    )
    return Solution(windows, partition(spectrum, crossings, np.array([horizon])), horizon)
