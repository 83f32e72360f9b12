"""Count roots by the argument principle; shares no code with the package.

The characteristic function D(s) + N(s) exp(-hs) is entire, so the turns of its phase
around a closed contour are the roots inside. The contour is the boundary's upper
half, closed by an arc on which the delayed term is too small to matter.
"""

import numpy as np

MAX_POINTS = 400_000
MAX_STEP = 0.4  # in the logarithm of the function, between neighbouring points


class Undecided(Exception):
    """A root is too near the boundary, or the roots are too many, for this method."""


def _logs(zeros, poles, gain, delay, s):
    """Logarithms of the two terms of the characteristic function."""
    den, num = np.zeros_like(s), np.log(complex(gain)) - delay * s
    for pole in poles:
        den = den + np.log(s - pole)
    for zero in zeros:
        num = num + np.log(s - zero)
    return den, num


def _log_characteristic(zeros, poles, gain, delay, s):
    """A logarithm of the function, and a bound on that logarithm's slope."""
    den, num = _logs(zeros, poles, gain, delay, s)
    peak = np.maximum(den.real, num.real)
    a, b = np.exp(den - peak), np.exp(num - peak)
    slope_a = sum((1 / abs(s - p) for p in poles), 0.0)
    slope_b = sum((1 / abs(s - z) for z in zeros), delay)
    slope = np.nan_to_num(abs(a) * slope_a) + np.nan_to_num(abs(b) * slope_b)
    return peak + np.log(a + b), slope / abs(a + b)


def _radius(zeros, poles, gain, delay, vertices):
    """A radius beyond which |G exp(-hs)| < 1 right of the boundary."""
    radius = 1.5 * max(abs(np.concatenate([zeros, poles, vertices]))) or 1.0
    for _ in range(400):
        bound = np.log(abs(gain)) - delay * vertices[-1].real
        bound += np.log(radius + abs(zeros)).sum() - np.log(radius - abs(poles)).sum()
        if bound < -1e-3:
            return radius
        radius *= 1.3
    raise Undecided


def _without_delay(zeros, poles, gain):
    """An equivalent loop, at zero delay, whose gain at infinity is below 1."""
    if len(zeros) == len(poles) and abs(gain) > 1:
        return poles, zeros, 1 / gain
    return zeros, poles, gain


def count_roots(zeros, poles, gain, delay, boundary, max_points=MAX_POINTS):
    """The roots right of `boundary`: a real part, or the vertices of an edge."""
    zeros, poles = np.asarray(zeros, complex), np.asarray(poles, complex)
    vertices = np.atleast_1d(boundary).astype(complex)
    side = vertices[-1].real
    if delay == 0:
        zeros, poles, gain = _without_delay(zeros, poles, gain)
    elif len(zeros) == len(poles) and np.log(abs(gain)) >= delay * side:
        return np.inf
    with np.errstate(all="ignore"):
        radius = _radius(zeros, poles, gain, delay, vertices)
        corners = np.append(vertices, side + 1j * radius)
        steps = np.append(0, np.geomspace(1e-9, 1, 60))[:-1]
        s = np.append((corners[:-1, None] + np.diff(corners)[:, None] * steps), corners[-1])
        values, slopes = _log_characteristic(zeros, poles, gain, delay, s)
        while True:
            length = abs(np.diff(s))
            coarse = ~(length * np.maximum(slopes[1:], slopes[:-1]) < MAX_STEP)
            if not coarse.any():
                break
            at = np.flatnonzero(coarse)
            too_fine = length[at] <= 1e-13 * abs(s[at]) + 1e-22 * radius
            if s.size > max_points or too_fine.any():
                raise Undecided
            middle = (s[at] + s[at + 1]) / 2
            new_values, new_slopes = _log_characteristic(zeros, poles, gain, delay, middle)
            s = np.insert(s, at + 1, middle)
            values = np.insert(values, at + 1, new_values)
            slopes = np.insert(slopes, at + 1, new_slopes)
        along_edge = np.angle(np.exp(1j * np.diff(values.imag))).sum()
        # On the arc the function is D (1 + small), so its phase is known at the ends.
        den, num = _logs(zeros, poles, gain, delay, s[-1:])
        along_arc = np.angle(s[-1] - poles).sum() + np.angle(1 + np.exp(num - den))[0]
    count = (along_arc - along_edge) / np.pi
    assert abs(count - round(count)) < 1e-3
    return round(count)
