"""Behind a fast filter, countless roots all but share one real part."""

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose

import control_relstab as rs

s = ct.tf("s")


def lag_roots(tau, count):
    """The upper roots of 1 + tau s + 0.5 exp(-s), by a fixed-point iteration."""
    roots = odd = 1j * np.pi * np.arange(1, 2 * count, 2)
    for _ in range(20):
        roots = np.log(0.5 / (1 + tau * roots)) + odd
    return roots


@pytest.mark.parametrize("tau", [1e-3, 1e-5, 1e-6, 1e-7, 1e-12])
@pytest.mark.parametrize("unit", [1e-6, 1, 3600])
def test_roots_of_a_fast_lag(tau, unit):
    G, expected = 0.5 / (tau * unit * s + 1), lag_roots(tau, 2)
    assert rs.spectral_abscissa(G, unit) * unit == pytest.approx(expected[0].real, rel=1e-10)
    found = rs.delay_pole_map(G, unit)
    if tau < 1e-9:  # rounding cannot order these roots, so the line stays right of them all
        assert not found.poles.size and found.sigma * unit == pytest.approx(np.log(0.5))
    else:
        assert_allclose(found.poles[:4:2] * unit, expected, rtol=1e-10)


def test_default_locus_of_a_pid_with_a_fast_filter():
    G = (2 + 1 / s + s / (1e-6 * s + 1)) / (s + 1)
    locus = rs.delay_locus_map(G, 1)
    roots = locus.loci[-1][np.isfinite(locus.loci[-1])]
    chain = odd = 1j * np.pi * np.arange(1, 4000, 2)
    for _ in range(30):
        chain = np.log(G(chain)) + odd
    upper = roots[roots.imag > 1]
    assert_allclose(upper[upper.imag.argsort()], chain[chain.real >= locus.sigma], rtol=1e-10)
    assert locus.sigma < 0 and upper.size > 100
