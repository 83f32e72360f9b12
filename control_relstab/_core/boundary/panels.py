"""Cut the boundary into panels on which the loop is as smooth as a polynomial."""

import math
from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import EPS, Indices, Reals, by_blocks
from ..numerics.chebyshev import MAX_HALF_WIDTH
from .trace import FAR, NEAR, Trace

# Panels stop this fraction of the way from a root on the edge to its neighbours.
# Closer in, the root's own term outweighs all others in H' and phi', so neither turns.
WIDE_GAP = 0.05
# The root has no term in the slope of G's own phase, so to study that they go further.
NARROW_GAP = 1e-6

# The root's term must also outweigh ln|G|, which floats keep below this.
MAX_LOG_GAIN = 1e3
# On the real axis its term in phi' is weak, and only this lower gap is safe.
MIN_ELEVATION = 1e-13

# Up to this many roots NumPy's overhead costs more than spare panels do, so a
# panel that is too long is cut into many parts at once.
FEW_ROOTS = 16
MANY_PARTS = 8

# This far beyond its roots a bi-proper loop is constant, to rounding.
SETTLED = 1e8


@dataclass(frozen=True)
class Panels:
    """Panel i maps x in [-1, 1] to t = (centre + half x) / (1 - warp x).

    `warp` is 0, or 1 for a last panel that reaches to infinity. `clearance` is the
    distance to the nearest root, and `reach` the end of the finite panels.
    """

    piece: Indices
    centre: Reals
    half: Reals
    warp: Reals
    clearance: Reals
    reach: float

    def position(self, panel: Indices, x: Reals) -> Reals:
        t = (self.centre[panel] + self.half[panel] * x) / (1 - self.warp[panel] * x)
        return np.asarray(t)


def singular_points(trace: Trace) -> tuple[Indices, Reals, Reals]:
    """Return the piece, position and net power of each place with roots on the edge."""
    piece, root = trace.on_edge.nonzero()
    if not piece.size:
        return piece, np.empty(0), np.empty(0)
    places, which = np.unique(piece + 1j * trace.along[piece, root], return_inverse=True)
    return places.real.astype(int), places.imag, np.bincount(which, trace.powers[root])


def _gaps(trace: Trace, piece: Indices, t: Reals, reach: float, gap: float) -> Reals:
    def crowding(piece: Indices, t: Reals) -> Reals:
        distance = np.hypot(t[:, None] - trace.along[piece], trace.across[piece])
        return np.asarray(np.where(distance > 0, 1 / distance, 0.0).sum(axis=1))

    s = trace.point(piece, t)
    pull = by_blocks(crowding, trace.powers.size, piece, t) + 1 / reach
    for length in (s.imag * (s.real != 0), -s.real * trace.bent):
        pull += np.where(length > 0, MAX_LOG_GAIN / length, 0.0)
    elevation = np.where(s != 0, s.imag / np.abs(s), 1.0)
    return np.asarray(np.maximum(np.maximum(gap * elevation, MIN_ELEVATION) / pull, 16 * EPS * t))


def _reach(trace: Trace, beyond: float) -> tuple[float, float]:
    """Return a small distance on the last piece, and one past which nothing turns.

    Beyond the second, t d(ln|G|)/dt is within 0.4 of minus the relative degree.
    """
    size = np.hypot(trace.along[-1], trace.across[-1])
    offset = abs(trace.origin[-1])
    reach = size.max(initial=0.0) + max(2.5 * size.sum(), offset, beyond) or 1.0
    return size.min(initial=reach, where=size > 0) / 2, min(reach, FAR / SETTLED)


def _first_cut(
    trace: Trace, small: float, reach: float, gap: float
) -> tuple[Indices, Reals, Reals]:
    """Piece and ends of panels that double in length along the tail."""
    last = trace.origin.size - 1
    edges = reach * 2.0 ** np.arange(-math.ceil(math.log2(reach / small)) - 1, 1)
    edges[0] = 0.0
    if not (trace.bent or trace.touched):
        return np.zeros(edges.size - 1, int), edges[:-1], edges[1:]
    on, at, _ = singular_points(trace)
    gaps = _gaps(trace, on, at, reach, gap)
    parts = []
    for piece in range(last + 1):
        cuts = edges if piece == last else np.array([0.0, trace.length[piece]])
        starts, ends = (at - gaps)[on == piece], (at + gaps)[on == piece]
        cuts = np.unique(np.concatenate([cuts, starts, ends]).clip(0.0, cuts[-1]))
        centre = (cuts[1:] + cuts[:-1]) / 2
        outside = np.searchsorted(starts, centre) == np.searchsorted(ends, centre)
        parts.append((np.full(outside.sum(), piece), cuts[:-1][outside], cuts[1:][outside]))
    pieces, lower, upper = map(np.concatenate, zip(*parts, strict=True))
    return pieces, lower, upper


def cut(trace: Trace, beyond: float, to_infinity: bool, gap: float = NARROW_GAP) -> Panels:
    """Cover the edge to at least `beyond` on its last piece, or to infinity."""
    small, reach = _reach(trace, beyond)
    piece, lower, upper = _first_cut(trace, small, reach, gap)
    parts = MANY_PARTS if trace.powers.size <= FEW_ROOTS else 2
    shares = np.arange(parts + 1) / parts
    done = []
    while True:
        centre, half = (upper + lower) / 2, (upper - lower) / 2
        clearance = trace.clearance(piece, centre)
        long = half > np.maximum(MAX_HALF_WIDTH * clearance, EPS * centre + NEAR)
        done.append(np.array([piece, centre, half, clearance])[:, ~long])
        if not np.count_nonzero(long):
            break
        # Weighing both ends keeps each exact, however near it is to a root.
        cuts = lower[long, None] * shares[::-1] + upper[long, None] * shares
        piece, lower, upper = (piece[long].repeat(parts), cuts[:, :-1].ravel(), cuts[:, 1:].ravel())
    if to_infinity:
        done.append(np.array([[trace.origin.size - 1], [2 * reach], [0.0], [reach]]))
    piece, centre, half, clearance = np.concatenate(done, axis=1)
    warp = (half == 0).astype(float)
    return Panels(piece.astype(int), centre, half, warp, np.fmin(clearance, reach), reach)
