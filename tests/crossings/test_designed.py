"""Random loops whose gain is chosen to make them degenerate, in two model forms."""

import warnings

import control as ct
import numpy as np
import pytest
from counter import count_roots
from scipy.optimize import brentq

import control_relstab as rs

SEEDS = range(25)


def resonant_loop(rng):
    """Zeros, poles, the frequency of a resonance, and G and G'/G at unit gain."""
    omega = 10 ** rng.uniform(-0.3, 0.7)
    pair = omega * (-rng.uniform(0.06, 0.12) + np.array([1j, -1j]))
    poles = np.append(pair, -rng.uniform(1, 5, rng.integers(1, 4)) * omega)
    zeros = rng.choice([-1, 1]) * rng.uniform(1, 5, rng.integers(0, 3)) * omega

    def G(s):
        return np.prod(s - zeros) / np.prod(s - poles)

    def slope(s):
        return (1 / (s - zeros)).sum() - (1 / (s - poles)).sum()

    return zeros, poles, omega, G, slope


def assert_counts_around(model, sigma, delay, on_line, shift=1e-5):
    """At the delay the roots on the line count, and beside it the counter agrees."""
    at = count_roots(*model, delay, sigma - shift)
    assert at - count_roots(*model, delay, sigma + shift) == on_line
    nearby = [h for h in (delay * 0.997 - 1e-3, delay * 1.003 + 1e-3) if h > 0]
    expected = [at, *(count_roots(*model, h, sigma) for h in nearby)]
    for form in model, ct.zpk(*model):
        result = rs.relative_stability(form, sigma, 1.5 * delay + 0.1)
        assert result.count([delay, *nearby]).tolist() == expected
        for h, count in zip([delay, *nearby], expected, strict=True):
            if h != delay or not h:
                assert [i.count for i in result.intervals if h in i] in ([count], [])
        assert not delay or np.isclose(result.critical_delays, delay, rtol=1e-8).sum() == 1


@pytest.mark.parametrize("seed", SEEDS)
def test_gain_that_touches_one_on_the_axis(seed):
    zeros, poles, omega, G, slope = resonant_loop(np.random.default_rng(seed))
    peak = brentq(lambda w: slope(1j * w).imag, 0.85 * omega, 1.1 * omega, xtol=1e-15)
    delay = np.angle(-G(1j * peak)) % (2 * np.pi) / peak
    assert_counts_around((zeros, poles, 1 / abs(G(1j * peak))), 0, delay, 2)


@pytest.mark.parametrize("seed", SEEDS)
def test_root_that_touches_a_line_left_of_the_axis(seed):
    zeros, poles, omega, G, slope = resonant_loop(np.random.default_rng(seed))
    sigma = -0.02 * omega

    def delay(w):
        s = sigma + 1j * w
        turn = np.angle(G(s) / G(sigma + 1j * omega))
        return (np.angle(-G(sigma + 1j * omega)) + turn + 4 * np.pi) / w

    def drift(w):  # the real part of the root's velocity
        return ((sigma + 1j * w) / (slope(sigma + 1j * w) - delay(w))).real

    w = brentq(drift, 0.9 * omega, 1.1 * omega, xtol=1e-15)
    gain = np.exp(sigma * delay(w)) / abs(G(sigma + 1j * w))
    assert_counts_around((zeros, poles, gain), sigma, delay(w), 2)


@pytest.mark.parametrize("seed", SEEDS)
def test_roots_on_the_line_at_zero_delay(seed):
    rng = np.random.default_rng(seed)
    sigma = rng.choice([0, -0.3]) if seed % 3 else -0.3  # a root at the origin would stay
    on_line = [sigma] if seed % 3 == 0 else sigma + rng.uniform(0.5, 3) * np.array([1j, -1j])
    closed = np.poly([*on_line, *-rng.uniform(0.5, 4, 2)]).real
    poles = rng.normal(-1, 1, closed.size - 1)
    num = (closed - np.poly(poles))[1:]
    assert_counts_around((np.roots(num), poles, num[0]), sigma, 0, len(on_line))


@pytest.mark.parametrize("seed", SEEDS)
def test_double_real_root_on_the_line(seed):
    rng = np.random.default_rng(seed)
    poles, sigma = np.append(rng.uniform(-0.5, 0.3), -rng.uniform(8, 20, seed % 3)), -1.0
    delay = (1 / (poles - sigma)).sum()
    gain = -np.exp(sigma * delay) * np.prod(sigma - poles)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*multiple root", rs.PrecisionWarning)
        assert_counts_around((np.empty(0), poles, gain), sigma, delay, 2, shift=0.02)
