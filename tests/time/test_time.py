"""Time responses against closed forms from the method of steps."""

from math import comb, factorial

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose
from plants import EXAMPLE, INTEGRATOR, LOUISELL, THOWSEN, flexible, heat, rescaled
from scipy.special import gammainc, lambertw

import control_relstab as rs

RANDOM = np.sort(np.random.default_rng(1).uniform(0, 1, 150))


def step(sys, delay, t, **kwargs):
    return np.asarray(rs.delay_step_response(sys, delay, t, **kwargs).outputs)


def by_passes(term, delay, t):
    """Sum term(k, time since the k-th pass), the response of G**k, with alternating signs."""
    passes = range(1, int(t[-1] / delay) + 1)
    return sum(
        (-1) ** (k + 1) * np.where(t >= k * delay, term(k, np.maximum(t - k * delay, 0)), 0)
        for k in passes
    )


def test_integrator():
    t = 12 * RANDOM
    assert_allclose(
        step(INTEGRATOR, 1, t), by_passes(lambda k, x: x**k / factorial(k), 1, t), atol=1e-10
    )


@pytest.mark.parametrize(
    ("gain", "rate", "delay"), [(2, 1, 0.7), (0.9, 1, 500), (-0.5, 1e9, 1), (1.1, 30, 1)]
)
def test_lag_of_any_speed(gain, rate, delay):
    t = np.sort(
        np.concatenate(
            [12 * delay * RANDOM, 3 * delay + 8 * RANDOM / max(rate, 1e-9) * (rate < 1e3)]
        )
    )
    exact = by_passes(lambda k, x: gain**k * gammainc(k, rate * x), delay, t)
    assert_allclose(step(([], [-rate], gain * rate), delay, t), exact, atol=1e-9)


def test_stiff_plant_inside_its_fast_transient():
    t = 1 + np.geomspace(1e-8, 0.99, 80)
    x = t - 1
    exact = 1 - (1e6 * np.exp(-x) - np.exp(-1e6 * x)) / (1e6 - 1) + 0.5 * -np.expm1(-1e6 * x)
    G = ct.tf(1e6, np.poly([-1, -1e6])) + ct.tf(0.5e6, [1, 1e6])
    assert_allclose(step(ct.minreal(G, verbose=False), 1, t), exact, atol=1e-9)


def test_jumps_of_a_biproper_loop_are_sharp():
    t = np.sort(np.concatenate([3 * RANDOM, 0.3 * np.arange(11), 0.3 * np.arange(1, 11) - 1e-12]))

    def term(k, x):  # of (0.6 + 0.5 / (s + 1)) ** k
        return 0.6**k + sum(
            comb(k, j) * 0.6 ** (k - j) * 0.5**j * gammainc(j, x) for j in range(1, k + 1)
        )

    exact = by_passes(term, 0.3, t + 1e-14)
    assert_allclose(step(ct.tf([0.6, 1.1], [1, 1]), 0.3, t), exact, atol=1e-10)
    default = rs.delay_step_response(0.5, 1)
    jumps = abs(np.diff(default.outputs)) > 1e-3
    assert jumps.sum() >= 5 and np.diff(default.time)[jumps].max() < 1e-9


def test_fast_oscillation():
    t = 1 + RANDOM * 0.999
    assert_allclose(
        step(([], [300j, -300j], 0.2 * 300**2), 1, t), 0.2 * (1 - np.cos(300 * (t - 1))), atol=1e-9
    )


@pytest.mark.parametrize("delay", [1e-2, 1e-5, 1e-9])
def test_delay_much_shorter_than_the_plant(delay):
    # All roots but one have died out after a few delays.
    t, root = 0.5 + 20 * RANDOM, lambertw(-delay, tol=1e-15).real / delay
    assert_allclose(
        step(INTEGRATOR, delay, t), 1 - np.exp(root * t) / (1 + root * delay), atol=1e-10
    )


def test_unstable_plant_keeps_its_digits_before_it_grows():
    t = 20 + 15 * RANDOM
    assert_allclose(step(([], [3], 3), 20, t), np.expm1(3 * (t - 20)), rtol=1e-9)


@pytest.mark.parametrize("model", [heat(100), flexible(100)])
def test_order_100(model):
    zeros, poles, gain = (np.asarray(part, complex) for part in model)
    others = poles[:, None] - poles + np.eye(100)
    residues = gain * np.exp(
        np.log(poles[:, None] - zeros).sum(axis=1) - np.log(others).sum(axis=1)
    )
    t = 1 + np.geomspace(1e-6, 0.99, 60)
    exact = gain * (zeros.size == 100) + np.expm1(np.outer(t - 1, poles)) @ (residues / poles)
    assert_allclose(step(model, 1, t), exact.real, atol=1e-9)
    dc_gain = np.exp(np.log(gain) + np.log(-zeros).sum() - np.log(-poles).sum()).real
    assert step(model, 0.3, [400])[0] == pytest.approx(dc_gain / (1 + dc_gain), abs=1e-9)


@pytest.mark.parametrize("sys", [EXAMPLE, THOWSEN, ct.tf([3, 1], [1, 2]), ct.tf(0.5, 1)])
def test_without_delay_it_agrees_with_python_control(sys):
    t = np.linspace(0, 30, 301)
    closed, reference = ct.feedback(sys), np.sign(np.sin(t))
    assert_allclose(step(sys, 0, t), ct.step_response(closed, t).outputs, atol=1e-9)
    assert_allclose(
        rs.delay_forced_response(sys, 0, t, reference).outputs,
        ct.forced_response(closed, t, reference).outputs,
        atol=1e-9,
    )


def test_time_scale_and_trivial_spans():
    t = 20 * RANDOM
    model = np.array([-2.0]), np.array([-1 + 2j, -1 - 2j]), 1.5
    for speed in 1e-9, 1e9:
        assert_allclose(
            step(rescaled(model, speed), 1 / speed, t / speed), step(model, 1, t), atol=1e-10
        )
    assert step(model, 1, [-1, 0, 0.5]).tolist() == [0, 0, 0]
    assert not step(([], [-1], 0), 1, t).any()


@pytest.mark.parametrize(
    "t", [np.linspace(2, 12, 101), 2 + 10 * RANDOM, np.array([2, 3, 3, 4, 4 + 1e-12, 9, 12])]
)
@pytest.mark.parametrize("gain", [1, 2.5])
def test_forced_response(t, gain):
    reference = np.cos(3 * np.arange(t.size))

    def response(order, lag):  # to a step (0) or a ramp (1)
        terms = (
            -((-gain) ** k) * np.maximum(lag - 0.7 * k, 0) ** (k + order) / factorial(k + order)
            for k in range(1, 16)
        )
        return sum(terms)

    exact = reference[0] * response(0, t - t[0])
    for start, end, rise in zip(t[:-1], t[1:], np.diff(reference), strict=True):
        if end - start < 1e-9:
            exact += rise * response(0, t - end)
        else:
            exact += rise * (response(1, t - start) - response(1, t - end)) / (end - start)
    found = rs.delay_forced_response(gain * INTEGRATOR, 0.7, t, reference)
    assert_allclose(found.outputs, exact, atol=1e-8)
    error = rs.delay_forced_response(gain * INTEGRATOR, 0.7, t, reference, output="error")
    assert_allclose(error.outputs, reference - exact, atol=1e-8)


def test_long_forced_responses_reach_the_steady_state():
    even = np.linspace(0, 2000, 20_001)
    uneven = np.append(0, 2000 * np.sort(np.random.default_rng(0).uniform(0, 1, 3000)))
    for t in even, uneven:
        error = rs.delay_forced_response(INTEGRATOR, 0.5, t, 0.01 * t, output="error").outputs
        assert_allclose(error[t > 100], 0.01, atol=1e-9)


def test_growth_does_not_spoil_the_start_of_a_forced_response():
    t = np.linspace(0, 300, 30_001)
    long, short = (
        rs.delay_forced_response(5 * INTEGRATOR, 1, x, np.sin(x)).outputs for x in (t, t[:500])
    )
    assert abs(long[-1]) > 1e50
    assert_allclose(long[:500], short, atol=1e-8)


@pytest.mark.parametrize("delay", [0.573, 0.8, 1.0, 1.311])
def test_last_figure_of_the_paper(delay):
    response = rs.delay_step_response(LOUISELL, delay, output="error")
    # The error 1 / (1 + G) tends to 2, since G(0) = -0.5.
    assert response.outputs[-1] == pytest.approx(2, abs=5e-3)
    assert 2 < response.time[abs(response.outputs - 2) > 0.02 * 2].max() < 8


@pytest.mark.parametrize(
    ("sys", "delay"),
    [(INTEGRATOR, 1.4), (ct.tf(0.5, [1, 1]), 100), (ct.tf(1e-3, [1, 0]), 0.01), (EXAMPLE, 0)],
)
def test_default_span_shows_the_settling(sys, delay):
    response = rs.delay_step_response(sys, delay)
    final = ct.feedback(sys).dcgain()
    settled = response.time[abs(response.outputs - final) > 0.02 * final].max()
    assert 0.2 < settled / response.time[-1] < 0.8


def test_default_span_of_unstable_and_marginal_loops():
    for sys, delay in (
        (INTEGRATOR, 3),
        (INTEGRATOR, np.pi / 2),
        (ct.tf(-1, [1, 1]), 1),
        (ct.tf([3, 1], [1, 2]), 1),
    ):
        assert 1 < abs(rs.delay_step_response(sys, delay).outputs).max() < 500
    assert rs.delay_step_response(INTEGRATOR, 1, 7).time[-1] == 7


def test_hidden_unstable_mode_is_not_in_the_response():
    assert step(ct.tf([2, -2], [1, 0, -1]), 0.5, [1000])[0] == pytest.approx(2 / 3)


def test_overflow_is_reported():
    with pytest.warns(rs.PrecisionWarning, match="largest float"):
        assert step(5 * INTEGRATOR, 1, [1.5, 1e4])[0] == pytest.approx(2.5)


def test_plots_with_and_on_python_controls_responses():
    t = np.linspace(0, 5, 50)
    theirs, ours = (
        ct.step_response(ct.feedback(EXAMPLE), t),
        rs.delay_step_response(EXAMPLE, 0.5, t),
    )
    cplt = ours.plot(ax=theirs.plot().axes)
    assert_allclose(cplt.axes[0, 0].get_lines()[1].get_ydata(), ours.outputs)
    assert len(ct.TimeResponseList([theirs, ours]).plot(ax=None).lines[0, 0]) == 2
    assert len(rs.delay_step_response([EXAMPLE, INTEGRATOR], 0.5).plot().lines[0, 0]) == 2
    assert rs.delay_forced_response(EXAMPLE, 0.5, t, t).plot().axes.shape == (2, 1)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: rs.delay_step_response(EXAMPLE, 1, [2, 1]), "rising"),
        (lambda: rs.delay_step_response(EXAMPLE, 1, [0, np.nan]), "finite"),
        (lambda: rs.delay_step_response(EXAMPLE, 1, -1), "last time"),
        (lambda: rs.delay_step_response(EXAMPLE, 1, output="input"), "'error'"),
        (
            lambda: rs.delay_step_response(EXAMPLE, 1, np.broadcast_to(0.0, 10_000_001)),
            "10,000,000",
        ),
        (lambda: rs.delay_step_response(([], [1e4j, -1e4j], 1e7), 1, [1e6]), "10,000,000"),
        (lambda: rs.delay_step_response(-1, 0), "ill-posed"),
        (lambda: rs.delay_forced_response(EXAMPLE, 1, [0, 1], [1, 2, 3]), "one for each"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(ValueError, match=words):
        call()
