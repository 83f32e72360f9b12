"""The sum of two polynomials that are known by their roots.

A polynomial is a `Loop` without poles. Apart from their common factors, a + b vanishes
where the ratio R = b / a is -1. Those points are found all at once by Aberth's iteration
on the factored R, which keeps each root's relative accuracy at any order and stiffness.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..loop.factored import ROUNDING, Loop, from_gain, log_product, product
from ..loop.polynomial import MAX_QUICK_DEGREE, polynomial_roots
from ..loop.rounding import PERTURBATION, with_multiple_roots
from ..numerics.arrays import EPS, TURN, Complexes, Mask, Reals, by_blocks, nearest_distance, quiet
from ..numerics.multiple_roots import MAX_MULTIPLICITY

NO_ROOTS = np.empty(0, complex)
ZERO = from_gain(NO_ROOTS, NO_ROOTS, 0.0)
ONE = from_gain(NO_ROOTS, NO_ROOTS, 1.0)

# Far from its place, a ring of m roots closes in by only 2/m a step.
STEPS_PER_ROOT = 10
MIN_STEPS = 100

# A value within this many times its estimated rounding error gets one last step.
SETTLED = 8.0

# Roots less accurate than this, relatively, may be a cluster, whose errors must be made
# to cancel in the product. They are in one if they are this near, beside their size.
BLURRED = 1e-12
NEIGHBOURS = 0.3
# The trapezoidal rule on a circle of twice a cluster's radius is then exact to rounding.
CIRCLE_POINTS = 128

# Leading coefficients that cancel to less than this have lost digits.
CANCELLING = 0.01

# Roots that reproduce the sum no better than this, beside the larger addend, are wrong.
MAX_MISFIT = 1e-7

# Turning by this angle spreads any number of points evenly over a circle.
GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


@quiet
def add(a: Loop, b: Loop) -> Loop:
    """a + b, where what cancels to rounding is zero: a leading or constant term, or all."""
    if a.vanishes or b.vanishes:
        return b if a.vanishes else a
    if a.zeros.size < b.zeros.size:
        a, b = b, a
    in_a, in_b = common_roots(a, b)
    common, a, b = factor_of(a, in_a), factor_of(a, ~in_a, True), factor_of(b, ~in_b, True)
    return product([common, _add_coprime(a, b)])


@quiet
def are_opposite(a: Loop, b: Loop) -> bool:
    """Whether a + b = 0, as far as the rounding of their data can tell."""
    return a.sign != b.sign and a.zeros.size == b.zeros.size and _is_minus_one(quotient(b, a))


def quotient(num: Loop, den: Loop) -> Loop:
    """num / den, with nothing cancelled; `den` is not zero."""
    perturbed = None
    if num.perturbed or den.perturbed:
        perturbed = quotient(*(replace(p.perturbed or p, perturbed=None) for p in (num, den)))
    return Loop(num.zeros, den.zeros, num.log_gain - den.log_gain, num.sign * den.sign, perturbed)


def common_roots(a: Loop, b: Loop) -> tuple[Mask, Mask]:
    """Which roots of `a`, and which of `b`, are one another's but for rounding."""
    in_a, in_b = np.zeros(a.zeros.size, bool), np.zeros(b.zeros.size, bool)
    if not (in_a.size and in_b.size):
        return in_a, in_b
    # A real root goes with a real one and a pair with a pair, so that both parts stay real.
    sides = np.sign(b.zeros.imag)
    for i, (root, slack) in enumerate(zip(a.zeros.tolist(), a.slack.tolist(), strict=True)):
        gap = np.abs(b.zeros - root)
        free = (gap <= slack + b.slack) & (sides == np.sign(root.imag)) & ~in_b
        if free.any():
            in_a[i] = in_b[np.where(free, gap, np.inf).argmin()] = True
    return in_a, in_b


def factor_of(polynomial: Loop, which: Mask, with_gain: bool = False) -> Loop:
    """The factor that has the roots `which`; monic, unless it takes the gain along."""
    perturbed = polynomial.perturbed
    if perturbed:
        perturbed = factor_of(_in_order_of(polynomial, perturbed), which, with_gain)
    log_gain, sign = (polynomial.log_gain, polynomial.sign) if with_gain else (0.0, 1.0)
    return Loop(polynomial.zeros[which], NO_ROOTS, log_gain, sign, perturbed)


def _in_order_of(polynomial: Loop, perturbed: Loop) -> Loop:
    """`perturbed`, with each root in the place of the one that it came from."""
    roots, free = polynomial.zeros.copy(), perturbed.zeros.copy()
    for i in range(min(roots.size, free.size)):
        nearest = np.abs(free - roots[i]).argmin()
        roots[i], free[nearest] = free[nearest], np.inf
    return replace(perturbed, zeros=roots)


def _add_coprime(a: Loop, b: Loop) -> Loop:
    """a + b, where they share no root and `b` has no higher degree."""
    ratio = quotient(b, a)
    if _is_minus_one(ratio):
        return ZERO
    at_infinity, at_origin = _order_at_infinity(ratio), _order_at_infinity(_mirrored(ratio))
    at_infinity = min(at_infinity, a.zeros.size)
    origin = np.zeros(min(at_origin, a.zeros.size - at_infinity), complex)
    # Power sums can mistake noise for a leading coefficient; the misfit then tells.
    for lost in range(at_infinity, a.zeros.size - origin.size + 1 if at_infinity else 1):
        total, error = _solve(a, b, _seeds(a, b, origin.size, lost), origin)
        if error <= ROUNDING and not (ratio.perturbed or lost):
            return total
        if _misfit(a, b, total) <= MAX_MISFIT:
            break
    else:
        raise ArithmeticError("two parallel paths cancel so nearly that their sum is lost")
    nudge = PERTURBATION + EPS * abs(ratio.log_gain)
    a, b = a.perturbed or a, (b.perturbed or b).scaled(nudge)
    perturbed, _ = _solve(a, b, total.zeros[origin.size :], origin)
    return replace(
        total,
        zeros=with_multiple_roots(total.zeros, perturbed.zeros),
        perturbed=replace(perturbed, zeros=with_multiple_roots(perturbed.zeros, total.zeros)),
    )


def _probes(ratio: Loop, roots: Complexes = NO_ROOTS) -> Complexes:
    """Points at the size of each root and beyond them all, off the axes where roots gather."""
    sizes = np.abs(np.concatenate([ratio.roots, roots]))
    octaves = np.round(np.log2(sizes[sizes > 0] if sizes.any() else np.ones(1)))
    octaves = np.unique([*octaves, octaves.min() - 4, octaves.max() + 4])
    return np.asarray(np.exp2(octaves) * 1.1 * np.exp(1j))


def _is_minus_one(ratio: Loop) -> bool:
    """Whether R = -1 everywhere, as far as the rounding of its data can tell."""
    if ratio.relative_degree or ratio.sign > 0:
        return False
    s = _probes(ratio)
    noise = ratio.gain_noise + EPS * np.abs(np.log(np.abs(s[:, None] - ratio.roots))).sum(axis=1)
    noise += (1 / np.abs(s[:, None] - ratio.roots)) @ ratio.slack
    return bool((np.abs(1 + np.exp(ratio.log(s))) <= noise).all())


def _mirrored(ratio: Loop) -> Loop:
    """R(1/s), whose behaviour at infinity is that of R at the origin."""
    if not ratio.roots.all():
        return ONE
    at_origin = complex(ratio.log(np.zeros(1, complex))[0])
    padding = np.zeros(ratio.relative_degree, complex)
    return Loop(
        np.concatenate([1 / ratio.zeros, padding]),
        1 / ratio.poles,
        at_origin.real,
        math.copysign(1.0, math.cos(at_origin.imag)),
        ratio.perturbed and _mirrored(ratio.perturbed),
    )


def _order_at_infinity(ratio: Loop) -> int:
    """How many leading coefficients cancel: the order of the zero of 1 + R at infinity.

    There ln(-R) = log_gain - sum over k of p_k / (k s^k), where p_k is the sum of the k-th
    powers of the zeros less that of the poles. The first term above its noise decides.
    """
    if ratio.relative_degree or ratio.sign > 0:
        return 0
    sizes = np.abs(ratio.roots)
    # The gain may have come from a product of the roots, as that of a mirrored ratio does.
    noise = ratio.gain_noise + (ROUNDING + 2 * EPS * np.abs(np.log(sizes[sizes > 0]))).sum()
    if abs(ratio.log_gain) > noise:
        return 0
    roots, slack = ratio.roots / sizes.max(initial=0.0), ratio.slack / sizes.max(initial=0.0)
    for k in range(1, ratio.poles.size):
        if abs(roots**k @ ratio.powers) > k * np.abs(roots) ** (k - 1) @ slack:
            return k
    return ratio.poles.size


def _seeds(a: Loop, b: Loop, at_origin: int, at_infinity: int) -> Complexes:
    """First guesses at the roots of a + b, but for those known to be at 0 and at infinity."""
    degree = a.zeros.size
    count = degree - at_origin - at_infinity
    turns = np.exp(1j * (1 + GOLDEN_ANGLE * np.arange(count)))
    if count and degree <= MAX_QUICK_DEGREE:
        coefficients = _expand(a.zeros)
        gain = a.sign * b.sign * np.exp(b.log_gain - a.log_gain)
        coefficients[degree - b.zeros.size :] += gain * _expand(b.zeros)
        kept = coefficients[at_infinity : at_infinity + count + 1]
        if np.isfinite(kept).all() and kept[0] and kept[-1]:
            # Off the real axis and apart, or they could never become so.
            return np.asarray(polynomial_roots(kept) * (1 + 1e-9 * turns))
    return np.asarray(np.exp(_log_sizes(a, b)[at_origin : at_origin + count]) * turns)


def _expand(roots: Complexes) -> Reals:
    """As np.poly, at a fifth of its overhead."""
    coefficients = [1.0 + 0j]
    for root in roots.tolist():
        pairs = zip([*coefficients, 0j], [0j, *coefficients], strict=True)
        coefficients = [high - root * low for high, low in pairs]
    return np.array(coefficients).real


def _log_sizes(a: Loop, b: Loop) -> Reals:
    """About ln|s| of each root of a + b, rising: the slopes of the Newton polygon."""
    heights = np.full(a.zeros.size + 1, -np.inf)  # ln|coefficient|, lowest power first
    for part in a, b:
        largest_first = np.sort(np.log(np.abs(part.zeros)))[::-1]
        own = part.log_gain + np.append(0.0, largest_first.cumsum())[::-1]
        heights[: own.size] = np.maximum(heights[: own.size], own)
    sizes, corner = np.empty(a.zeros.size), 0
    while corner < sizes.size:
        slopes = (heights[corner] - heights[corner + 1 :]) / np.arange(1, heights.size - corner)
        width = int(slopes.argmin()) + 1
        sizes[corner : corner + width] = slopes[width - 1]
        corner += width
    return sizes


def _log_slope(ratio: Loop, s: Complexes) -> Complexes:
    """[2, point]: f'/f for f = a + b, and |f| over its rounding error."""
    gap = s[:, None] - ratio.roots
    log_gap, inverse, split = np.log(np.abs(gap)), 1 / gap, ratio.zeros.size
    log_size = log_gap @ ratio.powers + ratio.log_gain
    phase = np.arctan2(gap.imag, gap.real) @ ratio.powers
    slope_b, slope_a = inverse[:, :split].sum(axis=1), inverse[:, split:].sum(axis=1)
    # R or 1/R, whichever is the smaller, cannot overflow.
    flip = log_size > 0
    small = ratio.sign * np.exp(np.where(flip, -1, 1) * (log_size + 1j * phase))
    slope = np.where(flip, slope_b + small * slope_a, slope_a + small * slope_b) / (1 + small)
    noise = EPS * (2 + ratio.roots.size + abs(ratio.log_gain) + np.abs(log_gap).sum(axis=1))
    noise += EPS * np.abs(phase)
    return np.array([slope, np.abs(1 + small) / (noise * np.abs(small))])


def _repulsion(s: Complexes, roots: Complexes) -> Complexes:
    """The sum of 1 / (s - root) over the roots other than s itself."""
    gap = s[:, None] - roots
    return np.asarray(np.where(gap == 0, 0, 1 / gap).sum(axis=1))


def _aberth(ratio: Loop, seeds: Complexes, origin: Complexes) -> tuple[Complexes, Reals]:
    """The roots `origin`, then those that `seeds` converge to; and the error of each."""
    roots = np.concatenate([origin, seeds])
    error, active = np.zeros(roots.size), np.arange(origin.size, roots.size)
    for _ in range(MIN_STEPS + STEPS_PER_ROOT * seeds.size):
        if not active.size:
            break
        s = roots[active]
        slope, clearness = by_blocks(lambda z: _log_slope(ratio, z), ratio.roots.size, s)
        step = 1 / (slope - by_blocks(lambda z: _repulsion(z, roots), roots.size, s))
        # A point that has landed on a root of a + b, or of a or b within rounding, stays.
        step[~np.isfinite(step)] = 0.0
        roots[active] = s - step
        error[active] = np.fmax(1 / np.abs(slope * clearness), 0.0)
        if (exact := clearness == 0).any():
            noise = 4 * EPS * (1 + abs(ratio.log_gain))
            error[active[exact]] = noise / np.abs(ratio.log_slope(s[exact]))
        active = active[(clearness.real > SETTLED) & (np.abs(step) > 2 * EPS * np.abs(s))]
    error[active] = np.inf
    return roots, error


def _refine_clusters(ratio: Loop, roots: Complexes, error: Reals) -> Complexes:
    """The roots, with each cluster replaced by one whose product is accurate.

    Rounding blurs the roots of a cluster, but not the sums of their powers, which are
    Cauchy integrals of f'/f on a circle well away from them.
    """
    roots, blurred = roots.copy(), np.flatnonzero(error > BLURRED * np.abs(roots))
    near = np.abs(roots[blurred, None] - roots[blurred]) < NEIGHBOURS * np.abs(roots[blurred])
    count, labels = connected_components(near, directed=False)
    circle = np.exp(1j * TURN * (np.arange(CIRCLE_POINTS) + 0.5) / CIRCLE_POINTS)
    for members in (blurred[labels == label] for label in range(count)):
        if not 1 < members.size <= MAX_MULTIPLICITY:
            continue
        centre = roots[members].mean()
        clearance = np.abs(roots[np.setdiff1d(blurred, members)] - centre).min(initial=np.inf)
        radius = max(2 * np.abs(roots[members] - centre).max(), min(abs(centre), clearance) * 0.6)
        s = centre + radius * circle
        slope = _log_slope(ratio, s)[0] - _repulsion(s, np.delete(roots, members))
        sums = radius * (circle ** np.arange(2, members.size + 2)[:, None] * slope).mean(axis=1)
        coefficients = np.ones(members.size + 1, complex)
        for k in range(1, members.size + 1):  # Newton's identities
            coefficients[k] = -(coefficients[:k] @ sums[k - 1 :: -1]) / k
        if np.isfinite(coefficients).all():
            if abs(centre.imag) < NEIGHBOURS / 2 * abs(centre) and _is_real(roots[members]):
                coefficients = np.poly(np.roots(coefficients) + 1j * centre.imag / radius).real
                centre = centre.real
            roots[members] = centre + radius * np.roots(coefficients)
    return roots


def _is_real(cluster: Complexes) -> bool:
    """Whether a cluster is its own mirror image, rather than another's."""
    return bool(abs(cluster.mean().imag) <= np.abs(cluster - cluster.mean()).max())


def _in_conjugate_pairs(roots: Complexes) -> Complexes:
    """The roots of a real polynomial, made exactly symmetric; those at 0 stay first."""
    mirror = nearest_distance(roots.conj(), roots)
    # A real root is its own nearest mirror image.
    paired = (mirror < np.abs(roots.imag)) & (np.abs(roots.imag) > ROUNDING * np.abs(roots))
    side = np.where(paired, roots.imag / np.abs(roots), 0.0)
    pairs, order = min((side > 0).sum(), (side < 0).sum()), np.argsort(side, kind="stable")
    upper, real = roots[order[roots.size - pairs :]], np.sort(order[pairs : roots.size - pairs])
    return np.concatenate([roots[real].real, upper, upper.conj()])


def _solve(a: Loop, b: Loop, seeds: Complexes, origin: Complexes) -> tuple[Loop, float]:
    """a + b, and the greatest relative error of its roots."""
    ratio = quotient(b, a)
    roots, error = _aberth(ratio, seeds, origin)
    total = _with_gain(a, b, _in_conjugate_pairs(roots))
    if np.count_nonzero(error > BLURRED * np.abs(roots)) > 1:
        refined = _with_gain(a, b, _in_conjugate_pairs(_refine_clusters(ratio, roots, error)))
        total = min(total, refined, key=lambda candidate: _misfit(a, b, candidate))
    return total, float(np.fmax(error / np.abs(roots), 0.0).max(initial=0.0))


def _with_gain(a: Loop, b: Loop, roots: Complexes) -> Loop:
    """The polynomial with these roots that is a + b."""
    if a.zeros.size > b.zeros.size:
        return Loop(roots, NO_ROOTS, a.log_gain, a.sign)
    large, small = (a, b) if a.log_gain >= b.log_gain else (b, a)
    factor = 1 + a.sign * b.sign * math.exp(small.log_gain - large.log_gain)
    if factor > CANCELLING or not a.zeros.size:
        perturbed_away = factor <= 0
        log_factor = math.log(EPS if perturbed_away else factor)
        return Loop(roots, NO_ROOTS, large.log_gain + log_factor, large.sign)
    # The gain is then read off where the addends cancel least.
    s = _probes(quotient(b, a), roots)
    log_sum, log_larger = _log_sum(a, b, s)
    best = (log_sum.real - log_larger).argmax()
    log_gain = (log_sum - log_product(s, roots, np.ones(roots.size)))[best]
    return Loop(roots, NO_ROOTS, float(log_gain.real), math.copysign(1.0, math.cos(log_gain.imag)))


def _log_sum(a: Loop, b: Loop, s: Complexes) -> tuple[Complexes, Reals]:
    """A logarithm of a + b at `s`, and ln of the larger of |a| and |b|."""
    logs = np.array([a.log(s), b.log(s)])
    larger = logs.real.max(axis=0)
    return larger + np.log(np.exp(logs - larger).sum(axis=0)), larger


def _misfit(a: Loop, b: Loop, total: Loop) -> float:
    """The greatest error of `total` as a + b, beside the larger addend."""
    s = _probes(quotient(b, a), total.zeros)
    log_sum, larger = _log_sum(a, b, s)
    error = np.abs(np.exp(total.log(s) - larger) - np.exp(log_sum - larger)).max()
    return float(np.nan_to_num(error, nan=np.inf))
