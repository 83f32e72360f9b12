"""Roots at one delay, their abscissa, the best delay, and the locus."""

import control as ct
import numpy as np
import pytest
from counter import count_roots
from marks import with_hidden_modes
from numpy import e, inf, pi
from numpy.testing import assert_allclose
from plants import (
    CHEN,
    EXAMPLE,
    HU_LIU,
    INTEGRATOR,
    LOUISELL,
    THOWSEN,
    flexible,
    heat,
    rescaled,
    zpk,
)
from scipy.optimize import linear_sum_assignment
from scipy.special import lambertw

import control_relstab as rs


def lag_roots(gain, pole, delay, branches=range(-300, 301)):
    """The roots of s + pole + gain exp(-delay s)."""
    return (
        lambertw(-gain * delay * np.exp(pole * delay), np.array(branches), tol=1e-15) / delay - pole
    )


def assert_same_roots(found, expected, rtol=1e-12):
    assert len(found) == len(expected)
    expected = np.asarray(expected)
    i, j = linear_sum_assignment(abs(found[:, None] - expected))
    assert_allclose(found[i], expected[j], rtol=rtol, atol=1e-14)


def test_all_ten_roots_of_the_first_example():
    poles = rs.delay_pole_map(EXAMPLE, 7, sigma=-0.1).poles
    assert np.unique(poles.round(6)).size == 10
    assert abs(1 + EXAMPLE(poles) * np.exp(-7 * poles)).max() < 1e-13
    assert (np.diff(poles.real) <= 0).all() and (poles[::2] == poles[1::2].conj()).all()


@pytest.mark.parametrize(
    ("gain", "pole", "delay", "sigma"),
    [(1, 0, 1, -5), (-3, 1, 2, -1), (0.1, -1, 0.5, -10), (50, 2, 3, 0.4), (1, 0, 0.3, -7)],
)
def test_roots_against_lambert_w(gain, pole, delay, sigma):
    exact = lag_roots(gain, pole, delay)
    assert_same_roots(
        rs.delay_pole_map(([], [-pole], gain), delay, sigma=sigma).poles, exact[exact.real >= sigma]
    )


def test_default_is_about_a_dozen_at_any_time_scale():
    for speed in 1e-9, 1, 1e9:
        assert 10 <= rs.delay_pole_map(rescaled(zpk(EXAMPLE), speed), 2 / speed).poles.size <= 16


def test_many_roots():
    poles = rs.delay_pole_map(EXAMPLE, 60, sigma=-0.1).poles
    assert np.unique(poles.round(6)).size == poles.size == 15410


def test_multiple_roots():
    assert_same_roots(rs.delay_pole_map(INTEGRATOR, 1 / e, sigma=-4).poles, [-e, -e], 1e-11)
    root = 2**0.5 - 2
    G = ct.tf(2 * np.exp(root) * np.array([root + 1, 5 * root + 3]), [1, 0, 0])
    assert_same_roots(rs.delay_pole_map(G, 1, sigma=-1.5).poles, [root] * 3, 1e-10)


@pytest.mark.parametrize("offset", [sign * 10.0**-k for k in range(3, 13, 2) for sign in (1, -1)])
def test_nearly_double_roots(offset):
    delay = (1 + offset) / e
    p = np.sqrt(-2 * offset + 0j) * np.array([1, -1])
    series = -1 + p - p**2 / 3 + 11 / 72 * p**3 - 43 / 540 * p**4 + 769 / 17280 * p**5
    assert_same_roots(rs.delay_pole_map(INTEGRATOR, delay, sigma=-4).poles, series / delay, 1e-9)


@with_hidden_modes
def test_hidden_modes_and_roots_that_hug_a_pole():
    exact = np.append(lag_roots(2, 1, 1), [1, 1])
    hidden = ct.tf(2 * np.poly([1, 1]), np.poly([1, 1, -1]))
    assert_same_roots(rs.delay_pole_map(hidden, 1, sigma=-2).poles, exact[exact.real >= -2], 1e-10)
    assert_same_roots(rs.delay_pole_map(([], [5, 5, 3], 1), 40, sigma=1).poles, [5, 5, 3])


def test_root_on_the_line_is_included():
    assert_same_roots(rs.delay_pole_map(INTEGRATOR, pi / 2, sigma=0).poles, [1j, -1j])
    assert_same_roots(rs.delay_pole_map(ct.tf(-1, [1, 1]), 3, sigma=0).poles, [0])


def test_without_delay():
    assert_same_roots(rs.delay_pole_map(EXAMPLE, 0).poles, ct.feedback(EXAMPLE).poles())
    assert_same_roots(rs.delay_pole_map(ct.tf([3, 30], [1, 2]), 0).poles, [-8])
    assert_same_roots(rs.delay_pole_map(([], [-1, -2], 0), 1).poles, [-1, -2])
    assert rs.delay_pole_map(0.5, 0).poles.size == 0


def test_root_chain():
    assert rs.delay_pole_map(HU_LIU, 1.609, sigma=-1).poles.size == 104
    default = rs.delay_pole_map(ct.tf([3, 30], [1, 2]), 1)
    assert default.sigma > np.log(3) and default.poles.size >= 10
    with pytest.raises(ValueError, match=r"infinitely many.*right of the root chain"):
        rs.delay_pole_map(HU_LIU, 2, sigma=-1)


def test_too_many_roots_are_refused():
    with pytest.raises(ValueError, match="100,000"):
        rs.delay_pole_map(EXAMPLE, 100, sigma=-0.1)
    with pytest.raises(ValueError, match="too many to follow"):
        rs.delay_locus_map(EXAMPLE, 60, sigma=-0.1)


@pytest.mark.parametrize(
    ("model", "delay", "sigma"),
    [(heat(100), 1, -2), (heat(100), 0, -500), (flexible(100), 2, -0.5)],
)
def test_order_100(model, delay, sigma):
    poles = rs.delay_pole_map(model, delay, sigma=sigma).poles
    assert np.unique(poles.round(6)).size == poles.size == count_roots(*model, delay, sigma) > 0
    log_G = np.log(poles[:, None] - model[0]).sum(axis=1) - np.log(poles[:, None] - model[1]).sum(
        axis=1
    )
    assert_allclose(model[2] * np.exp(log_G - delay * poles), -1, rtol=1e-9)


@pytest.mark.parametrize(("gain", "pole"), [(1, 0), (2, 1), (0.5, -1), (-0.5, 1), (-3, 1)])
def test_abscissa_against_lambert_w(gain, pole):
    delays = np.geomspace(1e-3, 100, 24).reshape(4, 6)
    exact = lag_roots(gain, pole, delays, 0).real
    assert_allclose(rs.spectral_abscissa(([], [-pole], gain), delays), exact, rtol=1e-10)
    assert rs.spectral_abscissa(([], [-pole], gain), 0) == pytest.approx(-gain - pole)


def test_abscissa_of_a_root_chain():
    assert_allclose(rs.spectral_abscissa(0.5, [0, 1, 2]), [-inf, -np.log(2), -np.log(2) / 2])
    assert_allclose(
        rs.spectral_abscissa(ct.tf([0.5, 0.5], [1, 4]), [0.7, 3]), np.log(0.5) / np.array([0.7, 3])
    )
    assert rs.spectral_abscissa(ct.tf([1, 1], [1, 2]), 1) == 0


@pytest.mark.parametrize(
    ("sys", "delay", "abscissa", "tolerance"),
    [
        (INTEGRATOR, 1 / e, -e, 1e-7),
        (LOUISELL, 1.088647, -0.941034, 5e-7),
        (THOWSEN, 2.7127777, -0.0393430, 1e-6),
    ],
)
def test_optimal_delay(sys, delay, abscissa, tolerance):
    best = rs.optimal_delay(sys)
    assert_allclose([best.delay, best.abscissa], [delay, abscissa], rtol=tolerance)


def test_optimum_at_the_ends():
    assert_allclose(rs.optimal_delay(INTEGRATOR, 0.2), [0.2, lag_roots(1, 0, 0.2, 0).real])
    assert_allclose(rs.optimal_delay(ct.tf(1, [1, 1, 0])), [0, -0.5])
    assert_allclose(rs.optimal_delay(ct.tf([3, 30], [1, 2])), [0, -8])
    assert rs.optimal_delay(0.5) == (0, -inf)
    for sys, end in (ct.tf(-1, [1, 1]), None), (THOWSEN, 1):
        with pytest.raises(ValueError, match="no delay"):
            rs.optimal_delay(sys, end)


@pytest.mark.parametrize("sys", [CHEN, -CHEN, ct.tf(0.1, [1, 0.02, 1])])
def test_optimum_beats_every_delay_on_a_grid(sys):
    best = rs.optimal_delay(sys)
    assert rs.spectral_abscissa(sys, np.linspace(0, 20, 101)).min() >= best.abscissa - 1e-12
    assert count_roots(*zpk(sys), best.delay, best.abscissa * (1 - 1e-4)) == 0


def test_locus_is_the_branches_of_lambert_w():
    locus = rs.delay_locus_map(INTEGRATOR, 2, sigma=-1.5)
    delays = locus.delays[1:]
    assert locus.delays[0] == 0 and locus.delays[-1] == 2 and (np.diff(locus.delays) > 0).all()
    exact = np.array([lag_roots(1, 0, delays, k) for k in range(-8, 8)])
    assert (
        np.isfinite(locus.loci[1:]).sum(axis=1) == (exact.real >= -1.5 - 1e-9).sum(axis=0)
    ).all()
    for path in locus.loci[1:].T:
        shown = np.isfinite(path) & (delays > 0.4)  # past the break point
        assert abs(exact[:, shown] - path[shown]).max(axis=1).min() < 1e-9


def test_branches_are_continuous_through_break_points():
    for sys, end, sigma in (INTEGRATOR, 0.6, -5), (LOUISELL, 3, -1.2):
        locus = rs.delay_locus_map(sys, end, sigma=sigma)
        assert np.nanmax(abs(np.diff(locus.loci, axis=0))) < 0.5
        s = locus.loci[np.isfinite(locus.loci)]
        h = np.broadcast_to(locus.delays[:, None], locus.loci.shape)[np.isfinite(locus.loci)]
        assert abs(1 + sys(s) * np.exp(-h * s)).max() < 1e-10


def test_root_that_leaves_returns_as_itself():
    locus = rs.delay_locus_map(THOWSEN, 5, sigma=-0.03)
    inside = np.isfinite(locus.loci[:, 0])
    assert inside[0] and not inside.all() and inside[-1]


def test_locus_crosses_where_relative_stability_says():
    locus, result = (
        rs.delay_locus_map(EXAMPLE, 7, sigma=-0.1),
        rs.relative_stability(EXAMPLE, -0.1, 7),
    )
    assert (np.isfinite(locus.loci).sum(axis=1) == result.count(locus.delays)).all()
    for delay, root in zip(result.critical_delays, result.crossing_roots, strict=True):
        assert np.nanmin(abs(locus.loci[locus.delays == delay] - root)) < 1e-10


@with_hidden_modes
def test_locus_with_hidden_mode_and_root_chain():
    assert (rs.delay_locus_map(ct.tf([2, -2], [1, 0, -1]), 1, sigma=-1).loci == 1).all(
        axis=0
    ).sum() == 1
    assert rs.delay_locus_map(HU_LIU, 1.5).sigma > np.log(0.2) / 1.5
    with pytest.raises(ValueError, match="root chain"):
        rs.delay_locus_map(HU_LIU, 2, sigma=-1)


def test_a_list_of_delays_gives_each_model_at_each():
    maps = rs.delay_pole_map(
        [ct.tf(1, [1, 0]), ct.tf(2, [1, 0])], [np.pi / 4, np.pi / 2], sigma=-0.1
    )
    assert [found.delay for found in maps] == [np.pi / 4, np.pi / 2] * 2
    assert_allclose([maps[1].poles, maps[2].poles], [[1j, -1j], [2j, -2j]], atol=1e-12)
    assert len(rs.delay_pole_map(ct.tf(1, [1, 0]), [1])) == 1
    with pytest.raises(ValueError, match="non-empty list"):
        rs.delay_pole_map(ct.tf(1, [1, 0]), [])
