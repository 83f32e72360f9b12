"""Cut the delay axis at the crossings, and count the roots on each part."""

from typing import NamedTuple

import numpy as np

from ..crossings.counter import RESOLUTION, Crossings, Spectrum
from ..numerics.arrays import Complexes, Indices, Mask, Reals, quiet, ragged


class Intervals(NamedTuple):
    """One entry an interval, by loop and then by delay."""

    loop_index: Indices
    lower: Reals
    upper: Reals
    counts: Reals
    includes_lower: Mask
    includes_upper: Mask

    def select(self, which: Mask | Indices | slice) -> "Intervals":
        return Intervals(*(column[which] for column in self))


class Partition(NamedTuple):
    """The intervals, and the crossings at positive delays between them, in order."""

    intervals: Intervals
    delays: Reals
    roots: Complexes
    directions: Indices

    @property
    def stable(self) -> Intervals:
        return self.intervals.select(self.intervals.counts == 0)


@quiet
def partition(spectrum: Spectrum, crossings: Crossings, end: Reals) -> Partition:
    """The intervals from zero to each loop's `end`, given all crossings up to it."""
    resolution, members = spectrum.resolution, np.arange(spectrum.members)
    bound = end[crossings.loop_index]
    within = (crossings.delay <= bound * (1 + resolution)).nonzero()[0]
    # Zero, the neutral limit and the end are cuts too: crossings with no effect.
    marks = np.concatenate([0 * members, np.minimum(spectrum.limit, end), end])
    loop_index = np.concatenate([crossings.loop_index[within], members, members, members])
    delay = np.concatenate([crossings.delay[within], marks])
    effects = np.zeros((3, delay.size))
    effects[0, : within.size] = crossings.change[within]
    effects[1, : within.size] = crossings.change_at[within]
    effects[2, -members.size :] = 1.0
    order = np.lexsort((delay, loop_index))
    loop_index, delay = loop_index[order], delay[order]

    is_new = np.ones(delay.size, bool)
    is_new[1:] = (loop_index[1:] != loop_index[:-1]) | (delay[1:] > delay[:-1] * (1 + resolution))
    starts = is_new.nonzero()[0]
    change, change_at, is_end = np.add.reduceat(effects[:, order], starts, axis=1)
    owner = loop_index[starts]
    cuts = np.where(is_end, end[owner], delay[starts])
    earlier = change.cumsum() - change
    before = spectrum.census.base[owner] + earlier - earlier[owner.searchsorted(owner)]
    chained = cuts >= spectrum.last_delay[owner]
    after = np.where(chained, np.inf, before + change)
    at = np.where(chained & (cuts > 0), np.inf, before + change_at)

    i = (owner[1:] == owner[:-1]).nonzero()[0]
    # A delay belongs to one interval at most, and infinity to none.
    has_upper = (at[i + 1] == after[i]) & (cuts[i + 1] < np.inf)
    has_upper &= (at[i + 1] != after[i + 1]) | (is_end[i + 1] > 0)
    intervals = Intervals(owner[i], cuts[i], cuts[i + 1], after[i], at[i] == after[i], has_upper)
    listed = (order < within.size) & (delay > 0)
    source = within[order[listed]]
    return Partition(
        intervals,
        cuts[is_new.cumsum()[listed] - 1],
        crossings.root[source],
        np.sign(crossings.change[source]).astype(int),
    )


def intersect(a: Intervals, b: Intervals) -> Intervals:
    """The intervals of positive length that two ordered sets have in common."""
    first = b.upper.searchsorted(a.lower, side="right")
    i, offset = ragged(b.lower.searchsorted(a.upper) - first)
    a, b = a.select(i), b.select(first[i] + offset)
    lower, upper = np.maximum(a.lower, b.lower), np.minimum(a.upper, b.upper)
    common = a._replace(
        lower=lower,
        upper=upper,
        includes_lower=(a.includes_lower | (a.lower < lower))
        & (b.includes_lower | (b.lower < lower)),
        includes_upper=(a.includes_upper | (a.upper > upper))
        & (b.includes_upper | (b.upper > upper)),
    )
    # Two models may compute one critical delay a rounding error apart.
    return common.select(upper > lower * (1 + RESOLUTION[0]))
