"""Frequency responses, Nyquist counts, and the paper's functions along the boundary."""

import pickle

import control as ct
import numpy as np
import pytest
from counter import count_roots
from numpy import inf, pi
from numpy.testing import assert_allclose
from plants import CHEN, EXAMPLE, HU_LIU, INTEGRATOR, THOWSEN, heat, zpk

import control_relstab as rs


def test_response_on_given_frequencies():
    omega = np.array([0, 0.5, 2])
    response = rs.delay_frequency_response(EXAMPLE, 3, omega)
    assert type(response) is ct.FrequencyResponseData
    assert_allclose(response.complex, EXAMPLE(1j * omega) * np.exp(-3j * omega))
    magnitude, _, frequencies = response
    assert_allclose([magnitude, frequencies], [abs(EXAMPLE(1j * omega)), omega])


def test_default_grid_lets_python_control_unwrap_the_phase():
    cplt = ct.bode_plot(rs.delay_frequency_response(ct.tf(2, [1e-2, 1]), 1))
    omega, phase = cplt.lines[1, 0][0].get_data()
    assert omega[-1] >= 1000
    assert_allclose(phase, -np.degrees(omega + np.arctan(omega / 100)), atol=1e-6)


def test_default_grid_resolves_a_resonance():
    response = rs.delay_frequency_response(ct.tf(1, [1, 2e-5 * 1.2345, 1.2345**2]), 1)
    assert response.magnitude.max() == pytest.approx(1 / (2e-5 * 1.2345**2), rel=1e-2)


@pytest.mark.parametrize("sys", [ct.tf(1, [1, 0, 1]), INTEGRATOR, 0.5, heat(100), ([0], [1, 1])])
def test_default_grid_is_finite_and_rising(sys):
    response = rs.delay_frequency_response(sys, 1)
    assert np.isfinite(response.complex).all() and (np.diff(response.omega) > 0).all()


def test_lists_give_python_controls_lists():
    assert len(rs.delay_frequency_response([EXAMPLE, CHEN], 1).plot().lines[0, 0]) == 2
    assert rs.delay_nyquist_response([EXAMPLE, CHEN], 1).plot().lines.shape == (2, 4)


@pytest.mark.parametrize("delay", [0, 1, 5.5])
@pytest.mark.parametrize(
    ("model", "sigma"),
    [
        (zpk(INTEGRATOR), 0),
        (([-0.2], [0, 0], 0.5), 0),
        (([-1, -1], [0, 0, 0], 1), 0),
        (([], [1], 2), 0),
        (([], [2j, -2j, -1], -0.3), 0),
        (([], [1j, 1j, -1j, -1j, -1], 0.1), 0),
        (([], [0, -1], 1e-7), 0),
        (zpk(EXAMPLE), -0.1),
        (zpk(INTEGRATOR), -0.2),
        (([], [-0.5, -3], 2), -0.5),
        (zpk(HU_LIU), -0.1),
        (([0], [-0.5 + 1j, -0.5 - 1j], 1), -0.5),
    ],
)
def test_nyquist_count(model, sigma, delay):
    response = rs.delay_nyquist_response(model, delay, sigma=sigma)
    assert type(response) is ct.NyquistResponseData
    assert response.count == count_roots(*model, delay, sigma) - (np.real(model[1]) > sigma).sum()
    # The curve itself encircles -1 that often.
    phase = np.unwrap(np.angle(1 + response.response))
    assert round((phase[0] - phase[-1]) / pi) == response.count
    s = response.contour
    G = (
        model[2]
        * np.prod(s[:, None] - np.array(model[0]), axis=1)
        / np.prod(s[:, None] - np.array(model[1]), axis=1)
    )
    assert_allclose(response.response, G * np.exp(-delay * s), rtol=1e-9)
    assert ct.nyquist_plot(response).lines.shape == (1, 4)


def test_nyquist_count_of_a_root_chain():
    assert rs.delay_nyquist_response(HU_LIU, 2, sigma=-1).count == inf


def table(boundary):
    return [
        (s.lower, s.upper, s.delay_slope, s.phase_slope, s.direction) for s in boundary.segments
    ]


def test_table_1_of_the_paper():
    printed = [
        (0, 1.144, 1, -1, 1),
        (1.144, 1.156, -1, -1, 1),
        (1.156, 1.369, -1, 1, -1),
        (2.249, inf, 1, -1, 1),
    ]
    assert_allclose(table(rs.boundary_map(EXAMPLE, -0.1)), printed, atol=5e-4)


def test_h_and_phi_are_the_papers_formulas():
    boundary, omega = rs.boundary_map(EXAMPLE, -0.1), np.linspace(-1, 5, 61)
    zeros, poles, _ = zpk(EXAMPLE)
    H = np.log(abs(EXAMPLE(-0.1 + 1j * omega))) / -0.1
    angles = [
        np.arctan((omega[:, None] - r.imag) / (-0.1 - r.real)).sum(axis=1) for r in (zeros, poles)
    ]
    assert_allclose(boundary.H(omega), H)
    assert_allclose(boundary.phi(omega), angles[0] - angles[1] - omega * H, atol=1e-12)


def test_segments_on_the_axis_are_the_crossovers():
    assert_allclose(
        table(rs.boundary_map(THOWSEN, 0)), [(1, 1, -1, 1, -1), (2**0.5, 2**0.5, 1, -1, 1)]
    )
    assert_allclose(table(rs.boundary_map(CHEN, 0)), [(1, 1, 0, 0, 0)])


def test_segments_of_degenerate_loops():
    assert table(rs.boundary_map(0.5, -1)) == [(0, inf, 0, -1, 1)]
    first, last = rs.boundary_map(HU_LIU, -1).segments
    assert_allclose([first.lower, last.upper, last.direction], [np.sqrt(0.44 / 0.96), inf, 1])
    beside_zero = rs.boundary_map(([-0.1 + 2j, -0.1 - 2j], [-1, -1, -1], 0.8), -0.1)
    assert_allclose([s.direction for s in beside_zero.segments if abs(s.lower - 2) < 1e-9], [-1])
    assert beside_zero.H(2) == inf


def test_a_list_shares_one_grid_that_resolves_each_model():
    models = [ct.tf(1, [100, 1]), ct.tf(1, [1, 0, 1]), ct.tf(49, [1, 1e-3, 49]), ct.tf(1, [1, 0])]
    responses = rs.delay_frequency_response(models, 0.1)
    for G, response in zip(models, responses, strict=True):
        omega = response.omega
        assert np.array_equal(omega, responses[0].omega)
        assert_allclose(response.complex, G(1j * omega) * np.exp(-0.1j * omega), rtol=1e-6)
    assert omega[0] <= 1e-3 and responses[2].magnitude.max() == pytest.approx(7e3, rel=0.01)
    assert rs.delay_frequency_response(models * 20, 0.1)[0].omega.size == omega.size


def test_nyquist_contours_differ_only_by_their_indentations():
    models = [ct.tf(2, [100, 1]), ct.tf(3, [1, 1]), ct.tf(1, [1, 0]), ct.tf(-0.1, [1, 0, 1])]
    responses = rs.delay_nyquist_response(models, 1)
    assert np.array_equal(responses[0].contour, responses[1].contour)
    for response in responses:
        assert (
            np.isin(response.contour[response.contour.real == 0], responses[0].contour).mean() > 0.5
        )
        turned = np.unwrap(np.angle(1 + response.response))
        assert response.count == round((turned[0] - turned[-1]) / np.pi)


def test_omega_limits_and_omega_num():
    def omega(*args, **keywords):
        return rs.delay_frequency_response(EXAMPLE, 3, *args, **keywords).omega

    assert omega([0.1, 10]).tolist() == [0.1, 10]
    assert_allclose(omega(omega_limits=(0.1, 10), omega_num=3), [0.1, 1, 10])
    assert_allclose(omega(omega_num=7)[[0, 6]], omega()[[0, -1]])
    fine = omega(omega_limits=[0.5, 2000])
    assert (fine[0], fine[-1]) == (0.5, 2000) and 3 * np.diff(fine).max() < np.pi
    for keywords, words in (
        ({"omega_limits": (0, 1)}, "rising, positive"),
        ({"omega_limits": (1, 1e9)}, "lower omega_limits"),
        ({"omega_num": 2.5}, "whole number"),
        ({"omega": [1, 2], "omega_num": 5}, "either"),
    ):
        with pytest.raises(ValueError, match=words):
            omega(**keywords)


@pytest.mark.parametrize("respond", [rs.delay_frequency_response, rs.delay_nyquist_response])
def test_the_name_arrives_unchanged(respond):
    G = rs.series(EXAMPLE, name="_cost in $")
    assert respond(G, 1).sysname == respond([G, EXAMPLE], 1)[0].sysname == "_cost in $"
    assert pickle.loads(pickle.dumps(respond(G, 1))).sysname == "_cost in $"
