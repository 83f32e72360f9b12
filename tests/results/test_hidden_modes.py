"""A mode that a zero hides is counted, but never in silence."""

import warnings

import control as ct
import numpy as np
import pytest
from campaigns import counts
from marks import with_hidden_modes
from numpy.testing import assert_allclose
from plants import flexible, in_random_coordinates
from scipy import signal

import control_relstab as rs

s = ct.tf("s")
Z = 1 / s
MIMO = ct.ss(np.diag([-1.0, 0.0]), np.eye(2), np.diag([2.0, 1.0]), 0)

# As users type them: the model, its hidden mode, and the delay margin without that mode.
PI_CROSSOVER = np.sqrt((1 + np.sqrt(1.04)) / 2)
TRAPS = {
    "sum": (1 / s + 0.1 / s**2, 0, np.arctan(10 * PI_CROSSOVER) / PI_CROSSOVER),
    "impedance": (0.5 * Z / (Z + 1), 0, np.inf),
    "slice": (MIMO[0, 0], 0, 2 * np.pi / 3**1.5),
    "unstable": (2 * (s - 3) / (s + 1) / (s - 3), 3, 2 * np.pi / 3**1.5),
    "notch": ((s**2 + 4) / s / (s**2 + 4), 2j, np.pi / 2),
}
JUDGES = {
    "relative_stability": rs.relative_stability,
    "list": lambda G: rs.relative_stability([1 / s, G, 2 / s]),
    "d_stability": lambda G: rs.d_stability(G, rs.damping_region(0.1, sigma=-0.01, far=-0.1)),
    "delay_margin": rs.delay_margin,
    "delay_stability_margins": lambda G: rs.delay_stability_margins(G, 0.1),
    "delay_pole_map": lambda G: rs.delay_pole_map(G, 0.1),
    "delay_locus_map": lambda G: rs.delay_locus_map(G, 0.1, sigma=-0.05),
    "spectral_abscissa": lambda G: rs.spectral_abscissa(G, [0.1, 0.2]),
    "gain_delay_map": lambda G: rs.gain_delay_map(G, [0.5, 1]),
    "delay_nyquist_response": lambda G: rs.delay_nyquist_response(G, 0.1),
}
every_trap = pytest.mark.parametrize(("model", "mode", "margin"), TRAPS.values(), ids=TRAPS)


def place(mode):
    return "s = 0 +/- 2j" if mode == 2j else f"s = {mode}"


@every_trap
@pytest.mark.parametrize("judge", JUDGES)
def test_every_verdict_warns_and_names_the_mode(judge, model, mode, margin):
    with pytest.warns(rs.HiddenModeWarning) as caught:
        result = JUDGES[judge](model)
    (message,) = (str(warning.message) for warning in caught)
    assert place(mode) in message and "Without" in message and "rs.minimal" in message
    assert caught[0].filename == __file__ or judge in ("relative_stability", "delay_margin")
    if hasattr(result, "_repr_html_"):
        assert place(mode) in str(result) and "rs.minimal" in result._repr_html_()


@every_trap
def test_the_mode_counts_and_the_verdict_without_it_is_given(model, mode, margin):
    with pytest.warns(rs.HiddenModeWarning, match=f"delay margin is {margin:.4g}"):
        assert rs.delay_margin(model) == 0
    with pytest.warns(rs.HiddenModeWarning, match=rf"on \[0, {margin:.4g}\)"):
        result = rs.relative_stability(model)
    assert_allclose(result.hidden_modes, np.unique([mode, np.conj(mode)])[::-1], atol=1e-12)
    assert result.count(0) == result.hidden_modes.size
    with pytest.raises(ValueError, match="no delay"), pytest.warns(rs.HiddenModeWarning):
        rs.optimal_delay(model)
    assert rs.delay_margin(rs.minimal(model)) == pytest.approx(margin)


@pytest.mark.parametrize("judge", JUDGES)
def test_a_mode_left_of_the_boundary_never_warns(judge):
    lambda_tuning = 0.5 * (1 + 1 / (5 * s)) * 2 / (5 * s + 1)  # its zero cancels the pole -0.2
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        JUDGES[judge](lambda_tuning)


@with_hidden_modes
def test_the_boundary_decides_which_modes_matter():
    G = rs.series(([-0.2, -1 + 2j, -1 - 2j], [-0.2, -1 + 2j, -1 - 2j, 0], 0.1))
    sizes = [rs.relative_stability(G, x).hidden_modes.size for x in (-0.19, -0.2, -0.99, -1)]
    assert sizes == [0, 1, 1, 3]
    for zeta, size in (0.44, 0), (0.45, 2):  # the pair's damping is 0.447
        region = rs.damping_region(zeta, sigma=-0.1, far=-2)
        assert rs.d_stability(G, region).hidden_modes.size == size


def response(model, points):
    """Of any form that python-control or SciPy can evaluate."""
    if not isinstance(model, ct.LTI):
        model = model if isinstance(model, signal.lti) else signal.lti(*model)
        model = ct.tf(model.to_tf().num, model.to_tf().den)
    return model(points), model.poles().size


FACTORS = {
    "integrator": [0],
    "triple integrator": [0, 0, 0],
    "unstable": [0.7],
    "triple": [-2, -2, -2],
    "shared with a pole": [-1, -1],
    "undamped": [3j, -3j],
    "repeated pair": [0.2 + 1j, 0.2 - 1j] * 2,
}


@pytest.mark.filterwarnings("ignore::scipy.signal.BadCoefficients")
@pytest.mark.parametrize("factor", FACTORS.values(), ids=FACTORS)
def test_minimal_in_every_form(factor):
    zeros, poles = [-0.5, *factor], [0, -1, -0.3 + 2j, -0.3 - 2j, *factor]
    G, points = ct.zpk(zeros, poles, 3), np.array([0.1 + 0.4j, 0.2 + 5j])
    S = ct.ss(G, method="scipy")
    expected = 3 * (points + 0.5) / np.prod(points[:, None] - poles[:4], axis=1)
    forms = [G, S, (zeros, poles, 3), (G.num[0][0], G.den[0][0]), signal.lti(zeros, poles, 3)]
    forms += [signal.lti(S.A, S.B, S.C, S.D), signal.lti(G.num[0][0], G.den[0][0])]
    forms += [in_random_coordinates(S, np.random.default_rng(seed)) for seed in range(5)]
    for model in forms:
        reduced = rs.minimal(model)
        values, order = response(reduced, points)
        assert type(reduced) is type(model) and order == 4
        assert_allclose(values, expected, rtol=1e-7)


@pytest.mark.parametrize("speed", [1e-4, 1, 1e6])
@pytest.mark.parametrize("power", [1, 2, 3])
@pytest.mark.parametrize("root", [1, -1])
def test_minimal_leaves_a_near_miss_alone(speed, power, root):
    G = ct.zpk([1.001 * root * speed] * power, [root * speed] * power + [0], speed)
    assert rs.minimal(G) is G


def test_minimal_keeps_names_and_takes_lists_and_improper_models():
    named = ct.ss(MIMO[0, 0], name="P", inputs="flow", outputs="level")
    reduced, pd, gain = rs.minimal([named, (s + 1) * s / s, 2.0])
    assert (reduced.name, reduced.input_labels, reduced.output_labels) == ("P", ["flow"], ["level"])
    assert (reduced.A, pd(1), pd.poles().size, gain) == ([[-1]], 2, 0, 2.0)
    assert rs.minimal(MIMO[0, 1]).nstates == 0
    assert repr(rs.minimal(rs.series(s, 1 / s**2, name="L"))) == "<series 'L': 0 zeros, 1 poles>"


def test_minimal_of_a_large_state_space_model():
    poles = flexible(60)[1]
    modes = ct.parallel(*(ct.ss(ct.zpk([], [p, p.conjugate()], 1)) for p in poles[:30]))
    reduced, points = rs.minimal(ct.append(modes, ct.ss(1 / s**2))[0, 0]), 1j * np.arange(40)
    assert reduced.nstates == 60
    assert_allclose(reduced(points), modes(points), rtol=1e-8)


@pytest.mark.parametrize("seed", [12248, 13097])
def test_uncertain_roots_around_a_mode_at_the_origin(seed):
    """State-space models in random coordinates, against the independent counter."""
    outcome, confirmed, message = counts.run(seed)
    assert outcome == "passed" and confirmed, message
