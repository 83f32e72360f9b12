"""What the paper assumes away, each in many forms and at several time scales."""

import tracemalloc
import warnings

import control as ct
import numpy as np
import pytest
from counter import count_roots
from marks import with_hidden_modes
from numpy import inf, pi
from numpy.testing import assert_allclose
from plants import (
    CHEN,
    EXAMPLE,
    HU_LIU,
    INTEGRATOR,
    LOUISELL,
    THOWSEN,
    ends,
    flexible,
    heat,
    heat_sections,
    variants,
    zpk,
)

import control_relstab as rs

s = ct.tf("s")
E, LN2, LN5 = np.e, np.log(2), np.log(5)

# Loop, sigma, {delay: count}, and the stable intervals (None where they never end).
TABLE = {
    "touch": (CHEN, 0, {0: 0, 3: 0, pi: 2, 4: 0, 3 * pi: 2, 2001 * pi: 2, 2000 * pi: 0}, None),
    "another touch": (0.6 * s / (s**2 + 0.6 * s + 9), 0, {1: 0, pi / 3: 2, 2: 0, pi: 2}, None),
    "touch at zero delay": (-CHEN, 0, {0: 2, 1e-6: 0, 2 * pi: 2, 7: 0}, None),
    "flat touch": (
        s**2 / (s**4 + 2**0.5 * (s**3 + s) + 3 * s**2 + 1),
        0,
        {3: 0, pi: 2, 4: 0},
        None,
    ),
    "roots on the axis enter": (
        THOWSEN,
        0,
        {0: 2, 1e-12: 2, 1: 2, 1000: 134},
        pi * np.array([[0.5, 2**0.5], [2.5, 8**0.5]]),
    ),
    "roots on the axis leave": (
        LOUISELL,
        0,
        {0: 2, 1e-200: 0},
        [[0, 2.006028772177], [4.442882938158, 4.571128432501]],
    ),
    "unit gain at rest": (1 / (s + 1), 0, {0: 0, pi: 0, 1e9: 0}, [[0, inf]]),
    "maximally flat": (
        1 / (s**4 + 2.613125929752753 * (s**3 + s) + (2 + 2**0.5) * s**2 + 1),
        0,
        {0: 0, 1e4: 0},
        [[0, inf]],
    ),
    "fixed root": (-1 / (s + 1), 0, {0: 1, 1: 1, 1e9: 1}, []),
    "a root passes the fixed one": (1 / (s - 1), 0, {0: 1, 0.999: 1, 1: 2, 1.001: 2, 1e6: 2}, []),
    "hidden unstable mode": (ct.tf([2, -2], [1, 0, -1]), 0, {0: 1, 1: 1, 1.3: 3}, []),
    "hidden mode on the line": (ct.tf([1, 1], [1, 4, 3]), -1, {0: 1, 0.1: 1}, []),
    "hidden integrator": (ct.tf([1, 0], [1, 2, 0]), 0, {0: 1, 100: 1}, []),
    "hidden undamped mode": (ct.tf([0.5, 0, 2], [1, 1, 4, 4]), 0, {0: 2, 100: 2}, []),
    "hidden double mode": (ct.tf([1, 2, 1], np.poly([-1, -1, -3])), -1, {0: 2, 0.1: 2}, []),
    "double integrator": (1 / s**2, 0, {0: 2, 1: 2, 2 * pi: 4, 7: 4}, []),
    "crossings pile up": (HU_LIU, -1, {1.609: 104, LN5: inf, 2: inf}, [[0, 0.452040033679]]),
    "large feedthrough": ((3 * s + 30) / (s + 2), -0.5, {0: 0, 1e-9: inf, 1: inf}, []),
    "unstable large feedthrough": ((3 * s - 30) / (s + 2), 0, {0: 1, 1: inf}, []),
    "unit feedthrough": ((s + 1) / (s + 2), 0, {0: 0, 1e-9: inf}, []),
    "unit feedthrough, shifted": ((s + 1) / (s + 2), -1.5, {0: 1, 1: inf}, []),
    "all-pass": ((s - 1) / (s + 1), 0, {0: 1, 1: inf}, []),
    "ill-posed": (-(s + 1) / (s + 2), 0, {0: inf, 1: inf}, []),
    "static gain": (ct.tf(0.5, 1), -1, {0: 0, 0.69: 0, LN2: inf, 5: inf}, [[0, LN2]]),
    "static gain on the axis": (ct.tf(-0.5, 1), 0, {0: 0, 1e9: 0}, [[0, inf]]),
    "long delays": (EXAMPLE, -0.1, {30: 384, 60: 15410}, [[0, 0.8789747746814]]),
}


@pytest.mark.parametrize("kind", TABLE)
@with_hidden_modes
def test_table(kind):
    sys, sigma, counts, stable = TABLE[kind]
    for name, model, speed in variants(sys):
        result = rs.relative_stability(model, sigma * speed)
        assert result.count(np.array(list(counts)) / speed).tolist() == list(counts.values()), name
        if stable is not None:
            assert_allclose(
                ends(result.stable_intervals) * speed, ends(stable), rtol=1e-9, err_msg=name
            )
        for interval in result.intervals:
            for end in (end for end in interval if end < inf):
                assert end not in interval or result.count(end) == interval.count, name


def test_touches_repeat_for_ever():
    result = rs.relative_stability(CHEN)
    assert_allclose(ends(result.stable_intervals)[:3], pi * np.array([[0, 1], [1, 3], [3, 5]]))
    assert [str(i) for i in result.stable_intervals[:2]] == ["[0, 3.142)", "(3.142, 9.425)"]
    assert not result.directions.any()
    assert str(result).startswith("Stable for all delays except 3.142 + 6.283 k")
    assert rs.delay_margin(CHEN) == pytest.approx(pi, rel=1e-12)
    assert len(rs.relative_stability(CHEN, max_delay=200 * pi).stable_intervals) == 101


def test_touch_from_outside_and_then_from_inside():
    # |G| dips to 1 at s = j, where its phase rises faster than that of a delay of pi falls.
    G = 36 * s * (s**2 + 0.25 * s + 1) / (s**2 + s + 1) / (s**2 + 9 * s + 1)
    result = rs.relative_stability(G, max_delay=10)
    assert_allclose(result.critical_delays[result.directions == 0], [pi, 3 * pi])
    for delay, joins in (pi, 2), (3 * pi, 0):
        assert result.count(delay) == count_roots(*zpk(G), delay - 1e-3, 0) + joins


@with_hidden_modes
def test_zero_loop_counts_its_poles():
    for model in (
        ([], [-1], 0),
        ([0], [1, 1]),
        ct.ss(-1, 1, 0, 0),
        ct.ss(np.diag([-1, -2]), [1, 0], [0, 1], 0),
    ):
        assert ends(rs.relative_stability(model, -0.5).stable_intervals).tolist() == [[0, inf]]
        assert rs.relative_stability(model, -1).count([0, 5]).tolist() == [1, 1]


# Loop, sigma, delay, and the counts before, at and after it.
MID = np.sqrt(2)
MULTIPLE = {
    "double": (INTEGRATOR, -E, 1 / E, [1, 2, 2]),
    "double, with a lag": (1 / (s + 1) * np.exp(-2), -2, 1, [1, 2, 2]),
    "triple": (
        2 * np.exp(MID - 2) * ((MID - 1) * s + 5 * MID - 7) / s**2,
        MID - 2,
        1,
        [None, 3, None],
    ),
    "double pair at zero delay": (
        ((s**2 + 1) ** 2 - (s + 1) ** 4) / (s + 1) ** 4,
        0,
        0,
        [4, 4, None],
    ),
}


@pytest.mark.parametrize("kind", MULTIPLE)
def test_multiple_root_on_the_line_is_counted_and_reported(kind):
    sys, sigma, delay, counts = MULTIPLE[kind]
    near = [delay * 0.999, delay, delay * 1.001 or 1e-3]
    expected = [
        count_roots(*zpk(sys), h, sigma) if n is None else n
        for h, n in zip(near, counts, strict=True)
    ]
    for name, model, speed in variants(sys):
        with pytest.warns(rs.PrecisionWarning, match="multiple root"):
            result = rs.relative_stability(model, sigma * speed)
        assert result.count(np.array(near) / speed).tolist() == expected, name
        assert not result.stable_intervals


@pytest.mark.parametrize("multiplicity", [2, 3, 5, 8])
def test_repeated_poles_and_zeros_on_the_line(multiplicity):
    for model in (
        ([], [-1.0] * multiplicity, 0.01 * (-1) ** (multiplicity == 2)),
        ([-1.0] * multiplicity, [-2.0] * 9, 0.3),
    ):
        result = rs.relative_stability(ct.zpk(*model), -1)
        for delay in 0, 0.3, 2, 5:
            assert result.count(delay) == count_roots(*model, delay, -1)


@pytest.mark.parametrize("sigma", [-1e-12, -1e-15, -1e-40])
def test_boundary_next_to_the_axis(sigma):
    windows = ends(rs.relative_stability(THOWSEN, sigma).stable_intervals)
    assert_allclose(windows, pi * np.array([[0.5, 2**0.5], [2.5, 8**0.5]]), rtol=1e-10)


@pytest.mark.parametrize("sigma", [-1e-12, -1e-15, -1e-20, -1e-60])
def test_countless_crossings_at_one_float_of_delay(sigma):
    # Roots pour in as soon as the delay has raised the gain of 0.5 to 1.
    result = rs.relative_stability(0.5 / (s + 1), sigma)
    assert_allclose(ends(result.stable_intervals), [[0, LN2 / -sigma]], rtol=1e-11)
    assert result.is_stable(LN2 / -sigma * np.array([0.999, 1.001])).tolist() == [True, False]


def test_tiny_sigma_with_gain_that_touches_one():
    # The band is sqrt(2 |sigma| h) wide, and a root enters when it spans half a turn.
    (window,) = rs.relative_stability(1 / (s + 1), -1e-12).stable_intervals
    assert window.upper == pytest.approx((pi**2 / 2e-12) ** (1 / 3), rel=1e-3)
    # Here the gaps are 2 h sqrt(|sigma| h / 2) wide, and close at a whole turn.
    result = rs.relative_stability(CHEN, -1e-12)
    assert result.stable_intervals[-1].upper == pytest.approx(
        (2 * pi**2 / 1e-12) ** (1 / 3), rel=2e-3
    )
    with pytest.warns(rs.PrecisionWarning, match="cannot tell this boundary"):
        rs.relative_stability(CHEN, -1e-17, max_delay=10)


def test_zero_on_the_line_at_long_delays():
    # A root comes within exp(sigma h) of the zero, on the side that the residue tells.
    zero, gain = -0.5 + 2j, 1e-3
    model = [zero, zero.conjugate()], [-1.0] * 40, gain
    result = rs.relative_stability(model, -0.5)
    for delay in 150, 151, 152, 153.5:
        offset = -np.exp(delay * zero) * (zero + 1) ** 40 / (gain * 4j)
        others = count_roots(*model, delay, -0.5 + 1e-9)
        assert result.count(delay) == others + 2 * (offset.real > 0)


def test_too_many_crossings_shorten_the_horizon():
    with pytest.warns(rs.HorizonWarning, match="listed only up to") as caught:
        result = rs.relative_stability(EXAMPLE, -0.1, 1000)
    assert caught[0].filename == __file__
    assert result.critical_delays.size == 10_000
    assert result.critical_delays[-1] < result.horizon == result.intervals[-1].upper < 70
    assert_allclose(ends(result.stable_intervals), [[0, 0.8789747746814]])
    assert result.count(result.horizon) == result.intervals[-1].count
    # For long delays the band reaches 2 exp(-sigma h), with a root every pi / h.
    assert result.count(1000) == pytest.approx(1000 * 2 * np.exp(100) / pi, rel=1e-9)


def test_stable_intervals_do_not_depend_on_max_crossings():
    G = 0.01 / (s**2 + 0.002 * s + 1)
    with pytest.warns(rs.HorizonWarning):
        result = rs.relative_stability(G, 0, 700, max_crossings=3)
    assert (result.critical_delays.size, len(result.stable_intervals)) == (3, 58)


def test_max_delay_past_the_neutral_limit():
    with pytest.warns(rs.HorizonWarning):
        result = rs.relative_stability(HU_LIU, -1, 5)
    assert 1.609 < result.horizon < LN5
    assert [str(i) for i in rs.relative_stability(0.5, -1, 2).intervals] == [
        "[0, 0.6931)",
        "[0.6931, 2]",
    ]


def test_search_that_cannot_finish_says_so():
    with pytest.warns(rs.HorizonWarning, match="complete only up to"):
        result = rs.relative_stability(1e-8 / (s**2 + 1))
    assert result.is_stable(ends(result.stable_intervals[::10_000]).mean(axis=1)).all()
    assert str(result).startswith("Of the delays up to")


def test_max_delay_on_a_crossing_and_at_zero():
    assert [str(i) for i in rs.relative_stability(INTEGRATOR, 0, pi / 2).intervals] == [
        "[0, 1.571)"
    ]
    assert_allclose(rs.relative_stability(INTEGRATOR, 0, pi / 2).critical_delays, [pi / 2])
    assert str(rs.relative_stability(INTEGRATOR, 0, 0)).startswith("Stable with no delay.")


def test_simultaneous_crossings_leave_no_empty_interval():
    # A pair leaves at frequency 1 at each 2 pi k, just when one enters at frequency 1.5.
    model = [], [1.625**0.5 * 1j, -(1.625**0.5) * 1j], -0.625
    for _, form, speed in variants(ct.zpk(*model)):
        result = rs.relative_stability(form, max_delay=7 / speed)
        assert_allclose(result.critical_delays * speed, [2 * pi / 3, 2 * pi, 2 * pi])
        assert [i.count for i in result.intervals] == [0, 2, 2]
        assert result.count(2 * pi / speed) == count_roots(*model, 2 * pi, -1e-8) == 4


def test_coefficients_that_no_longer_hold_the_model():
    with pytest.warns(rs.PrecisionWarning, match="rs.series"):
        rs.relative_stability(ct.zpk(*flexible(140)), -0.1)
    with pytest.warns(rs.PrecisionWarning, match="rs.series"):
        rs.relative_stability(np.prod(heat_sections(100)), -0.5)
    with np.errstate(all="ignore"):
        overflowed = ct.zpk(*heat(100))
    with pytest.raises(ValueError, match=r"rs\.series"):
        rs.relative_stability(overflowed, -0.5)


@pytest.mark.parametrize("order", [20, 40, 60, 77, 78])
def test_heat_plant_as_coefficients_is_right_or_says_so(order):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", rs.PrecisionWarning)
        (window,) = rs.relative_stability(np.prod(heat_sections(order)), -0.5).stable_intervals
    counts = [count_roots(*heat(order), window.upper * f, -0.5) for f in (1 - 1e-6, 1 + 1e-6)]
    assert counts == [0, 2] or caught
    assert order > 20 or not caught


def test_many_sharp_resonances_need_few_crossings():
    poles, sigma = (-1e-3 + 1j) * np.arange(1, 151), -1e-4
    zeros = poles[:-1] + 0.4j
    gain = 0.5 * abs(poles[-1]) ** 2 * np.prod(abs(poles[:-1] / zeros) ** 2)
    model = np.append(zeros, zeros.conj()), np.append(poles, poles.conj()), gain
    result = rs.relative_stability(model, sigma)
    for interval in result.intervals[:2]:
        assert interval.count == count_roots(*model, np.mean(tuple(interval)), sigma)


def test_order_1000_in_bounded_memory():
    tracemalloc.start()
    try:
        (smooth,) = rs.relative_stability(heat(1000), -0.5).stable_intervals
        (window,) = rs.relative_stability(flexible(1000), -0.1).stable_intervals
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 30e6
    assert smooth.upper == pytest.approx(0.7697775129328, rel=1e-9)
    for factor, count in (1 - 1e-6, 0), (1 + 1e-6, 2):
        assert count_roots(*flexible(1000), window.upper * factor, -0.1) == count
