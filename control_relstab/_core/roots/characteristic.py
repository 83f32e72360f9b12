"""Local work on the characteristic function D(s) + N(s) exp(-hs), at one delay."""

from typing import NamedTuple

import numpy as np

from ..loop.factored import Loop
from ..numerics.arrays import (
    EPS,
    TURN,
    Complexes,
    Mask,
    Reals,
    by_blocks,
    clamp,
    ragged,
)
from ..numerics.multiple_roots import MAX_MULTIPLICITY, merge_split_roots
from .interface import Estimates
from .scales import root_size

# A root is simple beyond doubt if the slope there is this large beside its terms.
SIMPLE = 1e-4

# A root this near a pole or zero, relatively, is given by its first-order offset.
ADJACENT = 1e-9

# Newton's method on the logarithm moves at most this part of the way to a singularity.
DAMPING = 0.7

# The exponential of anything larger overflows.
MAX_EXPONENT = 700.0

# Circles tried around a cluster, in units of the local length, and points on each.
RADII = 10.0 ** np.arange(-9.0, -0.4, 0.5)
CIRCLE = np.exp(1j * TURN * (np.arange(64) + 0.5) / 64)

# A circle is clear of roots and of noise if its count is this near a whole number.
WHOLE = 1e-8

# A cluster is one multiple root if a change this small in the loop makes it one.
MULTIPLE = 1e-14


class Local(NamedTuple):
    """w = log(-G exp(-hs)), which is 0 at a root, and what goes with it."""

    w: Complexes
    zero_slope: Complexes  # of log(N exp(-hs))
    pole_slope: Complexes  # of log(D)
    slope_scale: Reals  # the sum of the sizes of the slopes' terms
    clearance: Reals
    noise: Reals

    @property
    def slope(self) -> Complexes:
        return np.asarray(self.zero_slope - self.pole_slope)

    @property
    def log_slope(self) -> Complexes:
        """The logarithmic derivative of the characteristic function itself."""
        w = clamp(self.w.real, -MAX_EXPONENT, MAX_EXPONENT) + 1j * self.w.imag
        return np.asarray(-self.pole_slope / np.expm1(w) - self.zero_slope / np.expm1(-w))


def local(loop: Loop, delay: Reals | float, s: Complexes) -> Local:
    n_zeros = loop.zeros.size

    def block(s: Complexes) -> Complexes:
        gap = s[:, None] - loop.roots
        distance, inverse = np.abs(gap), 1 / gap
        out = np.empty((5, s.size), complex)
        out[0].real = np.log(distance) @ loop.powers
        out[0].imag = np.arctan2(gap.imag, gap.real) @ loop.powers
        out[1], out[2] = (inverse[:, :n_zeros].sum(axis=1), inverse[:, n_zeros:].sum(axis=1))
        out[3], out[4] = ((1 / distance).sum(axis=1), distance.min(axis=1, initial=np.inf))
        return out

    w, zero_slope, pole_slope, slope_scale, clearance = by_blocks(block, loop.roots.size, s)
    w += complex(loop.log_gain, np.pi if loop.sign > 0 else 0.0) - delay * s
    w.imag -= TURN * np.rint(w.imag / TURN)
    slope_scale = slope_scale.real + delay
    sums = (4 + abs(np.log(loop.frequency_scale))) * loop.roots.size + abs(loop.log_gain) + 4
    noise = 4 * EPS * (sums + np.abs(s) * slope_scale)
    return Local(w, zero_slope - delay, pole_slope, slope_scale, clearance.real, noise)


def newton(
    loop: Loop, delay: Reals | float, seeds: Complexes, steps: int, logarithmic: bool
) -> Estimates:
    """Newton's method, from each of `seeds`.

    On the logarithm it follows a branch of the root locus in gain and converges from
    afar. On the function itself it also reaches roots that all but touch a pole or a zero.
    """
    s, error = seeds.astype(complex), np.full(seeds.size, np.inf)
    certain = np.zeros(seeds.size, bool)
    active, delays = np.arange(seeds.size), np.full(seeds.size, delay)
    for _ in range(steps):
        if not active.size:
            break
        points = s[active]
        at = local(loop, delays[active], points)
        slope = np.abs(at.slope)
        if logarithmic:
            step = at.w / at.slope
            step *= np.fmin(1.0, DAMPING * at.clearance / np.abs(step))
        else:
            step = 1 / at.log_slope
        step[~np.isfinite(step)] = 0.0
        s[active], size = points - step, np.abs(step)
        # The next step would be about size**2 * curvature / slope: stop if that is noise.
        bend = at.slope_scale / at.clearance + (0.0 if logarithmic else slope**2)
        converged = (size**2 * bend <= at.noise) & (np.abs(at.w) < SIMPLE)
        error[active] = np.where(converged, at.noise / slope, size)
        simple = (slope > SIMPLE * at.slope_scale) & (at.clearance > ADJACENT / 10 * np.abs(points))
        certain[active] = converged & simple
        active = active[~converged & (size > EPS * np.abs(points))]
    # A root on the imaginary axis must not come out as stable by a rounding error.
    s.real[certain & (np.abs(s.real) <= error)] = 0.0
    return Estimates(s, error, certain)


def beside_open_loop_roots(loop: Loop, delay: float, which: Mask) -> Estimates:
    """First-order estimates of the roots next to the poles and zeros `which`."""
    places, first, counts = np.unique(loop.roots[which], return_index=True, return_counts=True)

    def others(s: Complexes) -> Complexes:
        gap = s[:, None] - loop.roots
        nearest = np.abs(gap).min(axis=1, initial=np.inf, where=gap != 0)
        return np.array([np.log(np.where(gap == 0, 1.0, gap)) @ loop.powers, nearest])

    rest, nearest = by_blocks(others, loop.roots.size, places)
    rest += complex(loop.log_gain, np.pi if loop.sign > 0 else 0.0) - delay * places
    reach = np.fmin(nearest.real, 1 / np.float64(delay))
    place, branch = ragged(counts)
    exponent = (1j * TURN * branch - rest[place]) / (loop.powers[which][first] * counts)[place]
    size = np.fmin(np.exp(exponent.real), 0.3 * reach[place])
    adjacent = (size < ADJACENT * np.fmin(reach, np.abs(places))[place]) & (counts[place] == 1)
    # A real seed would stay real, and could not follow its branch off the axis.
    s = places[place] + size * np.exp(1j * (exponent.imag + np.where(adjacent, 0.0, 0.1)))
    return Estimates(s, np.where(adjacent, 4 * EPS * np.abs(s), size), adjacent)


def cluster(loop: Loop, delay: float, centre: complex) -> tuple[Complexes, float] | None:
    """All roots in a small disc about `centre`, and its radius, by Cauchy's formula."""
    size = float(root_size(np.array(centre), loop.frequency_scale, delay))
    # Near the origin, the function's own scale is the distance to its poles and zeros.
    size = max(size, np.abs(centre - loop.roots).min(initial=loop.frequency_scale))
    length = size / (1 + delay * size / 3)
    radii = RADII * length
    offsets = radii[:, None] * CIRCLE
    weights = (
        local(loop, delay, (centre + offsets).ravel()).log_slope.reshape(offsets.shape) * offsets
    )
    counts = weights.mean(axis=1)
    whole = np.rint(counts.real)
    clear = (np.abs(counts - whole) < WHOLE) & (whole >= 1) & (whole <= MAX_MULTIPLICITY)
    if not clear.any():
        return None
    # Of the circles around the smallest cluster, the one least disturbed by noise.
    best = np.where(
        clear & (whole == whole[clear.argmax()]), np.abs(counts - whole), np.inf
    ).argmin()
    sums = CIRCLE ** np.arange(1, int(whole[best]) + 1)[:, None] @ weights[best] / CIRCLE.size
    coefficients = [1.0 + 0j]
    for k in range(1, sums.size + 1):  # Newton's identities
        coefficients.append(-np.dot(coefficients[::-1], sums[:k]) / k)
    roots = centre + radii[best] * np.roots(coefficients)
    roots = merge_split_roots(roots.astype(complex), length, MULTIPLE)
    roots.real[np.abs(roots.real) <= WHOLE * radii[best]] = 0.0  # as in `newton`
    return roots, float(radii[best])
