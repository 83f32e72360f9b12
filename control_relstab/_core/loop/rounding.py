"""Undo and measure what rounding does to computed roots."""

from dataclasses import replace

import numpy as np
from scipy.cluster import hierarchy

from ..numerics.arrays import EPS, Complexes, Reals, nearest_distance
from .factored import DRIFT_MARGIN, Loop

# Roots are one multiple root if their own polynomial differs from a perfect
# power by less than this, relatively. It leaves room for the error of an
# eigenvalue solver on a moderately ill-conditioned matrix.
SPLIT = 1e-13
# This much is allowed if the perturbed loop shows that rounding alone scatters them as far.
PROVEN_SPLIT = 1e-9

# Rounding scatters a root of higher multiplicity over a third of its size, and
# such a ring can no longer be told from distinct roots.
MAX_MULTIPLICITY = 24

# Roots are only moved to the origin if their polynomial differs from a power of s
# by less than this, at the scale of the next root.
AT_ORIGIN = 1e-9

# Moving poles (or zeros) to the origin leaves the closed loop alone if |ln G(0)|
# is already this large, about 1e8 in gain.
DOMINANT_LOG_GAIN = 18.0

# What a perturbed loop's data are moved by, relatively: safely more than one rounding.
PERTURBATION = 8 * EPS


def perturb(data: Reals, size: float = PERTURBATION, seed: int = 0) -> Reals:
    """Move each entry by a reproducible relative amount between size/2 and size."""
    draw = np.random.default_rng(seed).uniform(-0.5, 0.5, data.shape)
    return np.asarray(data * (1 + size * (draw + np.copysign(0.5, draw))))


def _is_power(offsets: Complexes, tolerance: float) -> bool:
    """Whether prod(s - offsets) is a power of s, to `tolerance`."""
    return bool(not offsets.size or np.abs(np.poly(offsets)[1:]).max() <= tolerance)


def merge_split_roots(
    roots: Complexes,
    scale: float = 0.0,
    tolerance: float = SPLIT,
    perturbed: Complexes | None = None,
) -> Complexes:
    """Replace each ring that rounding made of a multiple root by its centre.

    A root of multiplicity m scatters by eps**(1/m), but the mean of the ring is
    accurate. Sizes are relative to the root itself, or to `scale` if larger.
    """
    merged = roots.copy()
    if roots.size < 2:
        return merged
    drift = np.zeros(roots.size) if perturbed is None else nearest_distance(roots, perturbed)
    i, j = np.triu_indices(roots.size, 1)
    rings = [[k] for k in range(roots.size)]
    values, drifts = roots.tolist(), drift.tolist()
    # Small rings come first, so a larger one that holds them has the last word.
    for left, right, _, count in hierarchy.linkage(np.abs(roots[i] - roots[j])).tolist():
        ring = rings[int(left)] + rings[int(right)] if count <= MAX_MULTIPLICITY else []
        rings.append(ring)
        if not ring:
            continue
        centre = sum(values[k] for k in ring) / count
        size, offsets = max(abs(centre), scale), [values[k] - centre for k in ring]
        # The coefficients of a power grow as 2**m, and their errors with them.
        limit = tolerance * 2.0 ** (count - 2)
        if max(map(abs, offsets)) <= DRIFT_MARGIN * max(drifts[k] for k in ring):
            limit = max(limit, PROVEN_SPLIT)
        # The second coefficient alone rules out almost every ring.
        balanced = abs(sum(z * z for z in offsets)) < 2 * limit * size * size
        if balanced and _is_power(np.array(offsets) / size, limit):
            merged[ring] = centre.real if abs(centre.imag) <= limit * size else centre
    return merged


def _origin_radius(loop: Loop) -> float:
    """The size up to which the loop's roots are roots at 0 that rounding displaced."""
    sizes = np.abs(loop.roots)
    if loop.relative_degree > 0 and not loop.vanishes:
        # A chain of integrators has no scale but its gain crossover.
        sizes = np.append(sizes, np.exp(loop.log_gain / loop.relative_degree))
    sizes = np.unique(sizes)
    for i in (sizes[1:] > 10 * sizes[:-1]).nonzero()[0][::-1]:
        # The error is set by the largest root, but must be slight beside the next.
        tolerance = min(10 * SPLIT * (sizes[-1] / sizes[i + 1]) ** 2, AT_ORIGIN)
        rings = [r[np.abs(r) <= sizes[i]] / sizes[i + 1] for r in (loop.zeros, loop.poles)]
        if all(r.size <= MAX_MULTIPLICITY and _is_power(r, tolerance) for r in rings):
            return float(sizes[i])
    return 0.0


def restore_origin(loop: Loop) -> Loop:
    """Put back at 0 the integrators and differentiators that rounding displaced."""
    radius = _origin_radius(loop)
    near_zeros, near_poles = np.abs(loop.zeros) <= radius, np.abs(loop.poles) <= radius
    if not (near_zeros.any() and near_poles.any()):  # else there is a hidden mode
        log_dc_gain = loop.log(np.zeros(1, complex))[0].real
        near_poles &= log_dc_gain > DOMINANT_LOG_GAIN
        near_zeros &= log_dc_gain < -DOMINANT_LOG_GAIN
    return replace(
        loop, zeros=np.where(near_zeros, 0, loop.zeros), poles=np.where(near_poles, 0, loop.poles)
    )


def _tidy(loop: Loop, perturbed: Loop) -> Loop:
    zeros = merge_split_roots(loop.zeros, perturbed=perturbed.zeros)
    return replace(
        loop, zeros=zeros, poles=merge_split_roots(loop.poles, perturbed=perturbed.poles)
    )


def with_perturbed(loop: Loop, perturbed: Loop) -> Loop:
    """Restore a computed loop's multiple roots and those at 0, and attach `perturbed`."""
    loop, perturbed = restore_origin(loop), restore_origin(perturbed)
    return replace(_tidy(loop, perturbed), perturbed=_tidy(perturbed, loop))


def probe_points(loop: Loop) -> Complexes:
    """Points that span the loop's frequencies, off the axes where its roots gather."""
    sizes = np.abs(loop.roots[loop.roots != 0])
    if not sizes.size:
        sizes = np.array([loop.frequency_scale])
    return np.asarray(np.quantile(sizes, np.linspace(0, 1, 7)) * np.exp(1j))
