"""Two lower bounds on the count at all delays from h on, which let the search stop.

The first is the paper's stopping rule. The count can only fall by the roots that leave,
and by its Proposition 2 those are finitely many if sigma < 0. So the count now, less all
that have yet to leave, is a floor.

The second holds much sooner where sigma is near 0, and also on the imaginary axis. By
Nyquist's criterion the count is the poles inside, plus twice the whole turns through
which the phase of G exp(-hs) falls on the bands where its gain exceeds 1. On bands of
total width W, the delay makes that phase fall by h W, which is worth h W / pi roots. Each
segment that the bands have reached can take back only its shortfall: two roots for a turn
that is not yet whole, and one for every pi by which the phase of G itself rises on it. So

    count(h') >= initial count + h' W(h') / pi - shortfall of the segments reached by h'.

A longer delay only raises the gain left of the axis, so W(h') >= W(h) for h' >= h. With
W(h) in its place, the right side rises with h' but where a segment is first reached. Its
least value is therefore at h, or at one of those later onsets.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Indices, Reals, starts_run
from .families import Families, Progress


def lasting_change(families: Families, progress: Progress) -> Reals:
    """[family, query]: the roots that have entered by now, or less all that ever leave."""
    change = families.change[:, None]
    return np.asarray(change * np.where(change < 0, families.size[:, None], progress.before))


class Shortfalls(NamedTuple):
    """By loop and then by `onset`: the `total` shortfall of the segments reached by then."""

    loop_index: Indices
    onset: Reals
    total: Reals


def shortfalls(families: Sequence[Families], loops: int) -> Shortfalls:
    parts = [(f.loop_index, *f.shortfall()) for f in families]
    parts.append((np.arange(loops), np.zeros(loops), np.zeros(loops)))
    loop_index, onset, amount = map(np.concatenate, zip(*parts, strict=True))
    order = np.lexsort((amount, onset, loop_index))
    loop_index, onset, amount = loop_index[order], onset[order], amount[order]
    earlier = amount.cumsum() - amount
    total = earlier + amount - earlier[loop_index.searchsorted(loop_index)]
    last = np.roll(starts_run(loop_index, onset), -1)
    return Shortfalls(loop_index[last], onset[last], total[last])


def floor_by_width(found: Shortfalls, delay: Reals, width: Reals) -> Reals:
    """The second floor, less the initial count, given W at the delays [loop, query]."""
    loop_index, onset, total = found
    lows = (
        np.maximum(delay[loop_index], onset[:, None]) * width[loop_index] / np.pi - total[:, None]
    )
    return np.minimum.reduceat(lows, starts_run(loop_index).nonzero()[0])
