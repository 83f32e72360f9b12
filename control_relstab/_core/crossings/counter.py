"""The number of roots on or right of a boundary, at any delay, in closed form."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..boundary.profile import Profile
from ..boundary.trace import FAR, Trace
from ..loop.factored import Loop
from ..loop.statespace import undelayed_roots
from ..numerics.arrays import EPS, Complexes, Indices, Reals, blocks, quiet, ragged
from .classification import Census, periodic_census, sliding_census
from .families import Families, Progress

# Counts this large come from frequencies at the end of the floats' range.
OVERFLOW = 1e-10 * FAR

# Critical delays closer than this, relatively, are one. The lower figure is what
# a clean model gives; the upper one bounds what a noisy model may ask for.
RESOLUTION = (2e-13, 1e-9)

# Locating up to this many crossings, some of them in vain, is quicker than a solve to
# learn which are needed.
FEW_CROSSINGS = 40

# Crossings are located in blocks that fit the cache, as if each were this many floats.
LOCATE_WIDTH = 4

# With a tiny sigma, countless crossings may share one float of delay. Where a search
# ends on such a delay, this many of a family are enough to show that it does.
MAX_AT_ONE_DELAY = 1_000


class Survey(NamedTuple):
    """[loop, query]: the crossings so far, and a floor for all later counts."""

    crossings: Reals
    floor: Reals


class Crossings(NamedTuple):
    """One entry a crossing, in no particular order."""

    loop_index: Indices
    delay: Reals
    root: Complexes
    change: Reals
    change_at: Reals


NO_CROSSINGS = Crossings(*(np.empty(0, kind) for kind in (int, float, complex, float, float)))


def _located(families: Families, sizes: Reals, end: Reals) -> Crossings:
    """Of the first `sizes` crossings of each family, those up to its loop's `end`."""
    family, index = ragged(sizes.astype(int))
    parts = [families.locate(family[p], index[p]) for p in blocks(index.size, LOCATE_WIDTH)]
    delay, root = map(np.concatenate, zip(*parts, strict=True))
    due = delay <= end[families.loop_index[family]]
    family = family[due]
    loop_index, change, change_at = families.loop_index, families.change, families.change_at
    return Crossings(loop_index[family], delay[due], root[due], change[family], change_at[family])


@dataclass(frozen=True)
class Spectrum:
    """What is known of the roots of a few members: one loop at several gains.

    From the delay `limit` on, the root chain of a bi-proper loop is inside, and
    from `last_delay`, which is a rounding error earlier, it is taken to be.
    """

    trace: Trace
    profile: Profile | None
    census: Census
    limit: Reals
    last_delay: Reals

    @property
    def members(self) -> int:
        return self.limit.size

    @cached_property
    @quiet
    def resolution(self) -> float:
        if self.profile is None or self.trace.loop.perturbed is None:
            return RESOLUTION[0]
        return float(np.clip(16 * self.profile.crossover_noise.max(initial=0.0), *RESOLUTION))

    def total(self, families: Families, values: Reals) -> Reals:
        """Sum the rows of `values` over the families of each loop."""
        return np.asarray((families.loop_index == np.arange(self.members)[:, None]) @ values)

    def progress(self, families: Families, delay: Reals, exact: bool) -> Progress:
        """The progress of `families` at the delays [loop, query]."""
        delay = np.minimum(delay, np.minimum(self.last_delay, FAR)[:, None])[families.loop_index]
        before, reached, swept = families.progress(delay, exact * self.resolution)
        # Zero delay is exact, and whether a root is on the boundary there is decided.
        at_zero, delayed = families.at_zero[:, None], delay > 0
        before = np.maximum(before, at_zero) * delayed
        return Progress(before, np.maximum(reached * delayed, np.maximum(before, at_zero)), swept)

    @cached_property
    def _shortfalls(self) -> tuple[Indices, Reals, Reals]:
        """Member, onset and running total of the families' shortfalls, by onset."""
        everyone = np.arange(self.members)
        parts = [(f.loop_index, *f.shortfall()) for f in self.census.families]
        parts.append((everyone, np.zeros(self.members), np.zeros(self.members)))
        loop_index, onset, amount = map(np.concatenate, zip(*parts, strict=True))
        order = np.lexsort((amount, onset, loop_index))
        loop_index, onset, amount = loop_index[order], onset[order], amount[order]
        earlier = amount.cumsum() - amount
        total = earlier + amount - earlier[loop_index.searchsorted(loop_index)]
        last = np.append((loop_index[1:] != loop_index[:-1]) | (onset[1:] != onset[:-1]), True)
        return loop_index[last], onset[last], total[last]

    @quiet
    def survey(self, delay: Reals) -> Survey:
        """Look ahead from the delays [loop, query]."""
        sums = np.zeros((3, *delay.shape))
        for f in self.census.families:
            before, reached, swept = self.progress(f, delay, exact=False)
            # The paper's rule: suppose that every root that ever leaves has left.
            change = f.change[:, None]
            certain = change * np.where(change < 0, f.size[:, None], before)
            sums += self.total(f, np.array([reached, certain, swept + 0 * before]))
        crossings, by_leaving, swept = sums
        # The bands never shrink, so the count's trend is at least as steep as it is now.
        loop_index, onset, shortfall = self._shortfalls
        slope = (self.census.width[:, None] + swept) / np.pi
        lows = (
            np.maximum(delay[loop_index], onset[:, None]) * slope[loop_index] - shortfall[:, None]
        )
        by_width = np.minimum.reduceat(lows, loop_index.searchsorted(np.arange(self.members)))
        return Survey(crossings, self.census.base[:, None] + np.fmax(by_leaving, by_width))

    @quiet
    def count(self, delay: Reals) -> Reals:
        """The counts of the only loop, at a flat array of delays."""
        counts = np.full(delay.size, self.census.base[0])
        for f in self.census.families:
            for part in blocks(delay.size, f.size.size, size=1 << 18):
                before, reached, _ = self.progress(f, delay[None, part], exact=True)
                counts[part] += f.change @ before + f.change_at @ (reached - before)
        counts[(delay >= self.last_delay[0]) & (delay > 0) | (counts > OVERFLOW)] = np.inf
        return counts

    def _reached(self, end: Reals, exact: bool) -> list[Reals]:
        families = self.census.families
        return [self.progress(f, end[:, None], exact).reached[:, 0] for f in families]

    @quiet
    def crossings(self, end: Reals, most: float = np.inf) -> Crossings | None:
        """Each loop's crossings up to the delay `end`; None if more than `most`."""
        families = self.census.families
        reach = end * (1 + self.resolution)
        top = np.minimum(np.minimum(reach, self.last_delay), FAR)
        sizes = [np.maximum(f.at_most(top[f.loop_index]), f.at_zero) for f in families]
        if sum(n.sum() for n in sizes) > min(most, FEW_CROSSINGS):
            sizes = self._reached(reach, exact=True)
        if (total := sum(n.sum() for n in sizes)) > most:
            return None
        if total > MAX_AT_ONE_DELAY and most == np.inf:
            earlier = self._reached(end * (1 - self.resolution), exact=False)
            sizes = [
                np.minimum(n, m + MAX_AT_ONE_DELAY) for n, m in zip(sizes, earlier, strict=True)
            ]
        parts = [_located(f, n, reach) for f, n in zip(families, sizes, strict=True)]
        if len(parts) == 1:
            return parts[0]
        return Crossings(*map(np.concatenate, zip(NO_CROSSINGS, *parts, strict=True)))

    @quiet
    def neighbour(self, delay: float, side: int) -> tuple[float, float]:
        """The delay and frequency of the only loop's next crossing, later or earlier.

        Without one, the end of the range: 0 or inf with NaN, or the neutral limit
        with an infinite frequency.
        """
        limit = float(self.limit[0])
        found = [(0.0, np.nan) if side < 0 else (limit, np.inf if limit < np.inf else np.nan)]
        for f in self.census.families:
            passed = self.progress(f, np.array([[delay]]), exact=False).before[:, 0]
            index = passed if side > 0 else passed - 1
            family = ((index >= 0) & (index < f.size)).nonzero()[0]
            delays, roots = f.locate(family, index[family])
            found += zip(delays.tolist(), roots.imag.tolist(), strict=True)
        return min(reversed(found), key=lambda crossing: side * crossing[0])


def _count_by_eigenvalues(loop: Loop, vertices: Complexes) -> float:
    """The count at zero delay where |G(inf)| = 1, and so the last band has no end."""
    if loop.ill_posed:
        return np.inf
    roots = undelayed_roots(loop)
    # Eigenvalues are accurate beside the largest, so one near 0 may belong there.
    noise = 1e3 * EPS * np.abs(loop.roots).max(initial=0.0)
    return Trace(Loop(roots[:0], roots + noise, 0.0, 1.0), vertices).inside


@quiet
def build(
    loop: Loop, vertices: Complexes, gains: Reals | None = None, frozen_at: float | None = None
) -> Spectrum:
    """The spectrum of the loop, or of the loop times each of the nonzero `gains`.

    Given `frozen_at`, the boundary may be any vertical line, and the result holds
    at that delay only.
    """
    gains = np.ones(1) if gains is None else gains
    trace = Trace(loop, vertices)
    never = np.full(gains.size, np.inf)
    if loop.vanishes:
        base = np.full(gains.size, float(trace.inside))
        return Spectrum(trace, None, Census([], base, 0 * base, []), never, never)
    far_side = vertices[-1].real
    frozen = frozen_at is not None or far_side == 0
    log_gains = np.log(np.abs(gains))
    profile = Profile(trace, log_gains - (frozen_at or 0.0) * far_side, gains < 0, frozen)
    feedthrough, noise = profile.log_feedthrough, profile.knots.noise[-1]
    limit = last_delay = never
    if loop.relative_degree == 0:
        chained = feedthrough >= -noise
        limit = np.where(chained, 0.0, never if frozen else feedthrough / far_side)
        last_delay = limit if frozen else np.maximum(limit + noise / far_side, 0.0)
    census = periodic_census(profile) if frozen else sliding_census(profile, last_delay)
    if loop.relative_degree == 0 and not frozen_at:
        for loop_index in (np.abs(feedthrough) <= noise).nonzero()[0]:
            scaled = loop.scaled(log_gains[loop_index], np.sign(gains[loop_index]))
            census.base[loop_index] = _count_by_eigenvalues(scaled, vertices)
            for f in census.families:
                f.size[f.loop_index == loop_index] = f.at_zero[f.loop_index == loop_index] = 0
    return Spectrum(trace, profile, census, limit, last_delay)


def line(sigma: float) -> Complexes:
    """The vertices of the boundary Re s = sigma."""
    return np.array([complex(sigma)])
