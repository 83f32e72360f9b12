"""The paper's loops beside the peers, and how the work grows with order and delay."""

import control as ct
import numpy as np
import qpmr
import tdcpy
from counter import count_roots
from harness import Work, near, sweep, yaltapy_delays
from plants import EXAMPLE, THOWSEN, flexible, heat, zpk
from scipy.optimize import brentq

import control_relstab as rs

SIGMA, MAX_DELAY = -0.1, 7.0

EXAMPLE_DELAYS = [
    0.8789747746814,
    2.984420953096,
    3.280350538227,
    4.488384943704,
    4.555640146299,
    5.799665517079,
    6.831375177663,
]
THOWSEN_DELAYS = np.pi * np.array([1 / 2, 2**0.5, 5 / 2, 2 * 2**0.5])
GAINS = np.linspace(0.1, 2, 200)


def pade_count(delay):
    return (ct.feedback(EXAMPLE * ct.tf(*ct.pade(delay, 20))).poles().real >= SIGMA).sum()


def tdcpy_roots(plant, delay):
    system = tdcpy.RDDE(A=np.stack([plant.A, -plant.B @ plant.C], axis=2), hA=np.array([0, delay]))
    roots = tdcpy.roots(system, r=SIGMA)[0]
    return roots[roots.real >= SIGMA]


def tdcpy_sweep():
    plant = ct.ss(EXAMPLE)
    return sweep(lambda delay: tdcpy_roots(plant, delay).size, MAX_DELAY)


def quasi_polynomial(sys):
    num, den = sys.num_array[0, 0], sys.den_array[0, 0]
    return np.array([den, np.pad(num, (den.size - num.size, 0))], float)


def qpmr_roots():
    coefficients = quasi_polynomial(EXAMPLE)[:, ::-1]
    roots = qpmr.qpmr(coefficients, np.array([0, MAX_DELAY]), region=(SIGMA, 1, 0, 6))[0]
    roots = roots[roots.real >= SIGMA]
    return np.append(roots, roots[roots.imag > 1e-6].conj())


def margin_from_control():
    _, phase, _, _, omega, _ = ct.stability_margins(EXAMPLE, returnall=True)
    return (np.radians(phase % 360) / omega).min()


def all_ten(roots):
    residual = abs(1 + EXAMPLE(roots) * np.exp(-MAX_DELAY * roots)).max()
    return "right" if roots.size == 10 and residual < 1e-4 else f"WRONG: {roots.size} of 10"


def by_counter(model, sigma):
    """Check a first stable interval's end with the independent counter."""

    def check(intervals):
        ends = [intervals[0].upper * factor for factor in (1 - 1e-6, 1 + 1e-6)]
        return "right" if [count_roots(*model, h, sigma) for h in ends] == [0, 2] else "WRONG"

    return check


def stability(name, model, sigma):
    factored = model if isinstance(model, tuple) else zpk(model)
    return Work(
        name,
        lambda: rs.relative_stability(model, sigma).stable_intervals,
        by_counter(factored, sigma),
    )


def listing(delay):
    def check(result):
        # One band of |G exp(-hs)| > 1 is left by now, and Nyquist's count needs only its end.
        end = SIGMA + 1j * brentq(
            lambda w: np.log(abs(EXAMPLE(SIGMA + 1j * w))) - SIGMA * delay, 5, 1e6
        )
        expected = 2 * round((delay * end.imag - np.angle(EXAMPLE(end))) / (2 * np.pi))
        s, h = result.crossing_roots, result.critical_delays
        solved = abs(1 + EXAMPLE(s) * np.exp(-h * s)).max() < 1e-8 and np.unique(s).size == s.size
        return "right" if solved and 2 * result.directions.sum() == expected else "WRONG"

    return Work(
        f"first example to h = {delay}",
        lambda: rs.relative_stability(EXAMPLE, SIGMA, delay, max_crossings=100_000),
        check,
    )


def check_chart(rows):
    zeros, poles, gain = zpk(EXAMPLE)
    for k, intervals in zip(GAINS, rows, strict=True):
        for _, end in intervals:
            if (
                end < MAX_DELAY
                and by_counter((zeros, poles, k * gain), SIGMA)(
                    [rs.DelayInterval(0, end, 0, True, False)]
                )
                != "right"
            ):
                return "WRONG"
    return "right"


def comparisons():
    """Ours, the other side, and the least speed-up (or, if negative, most slow-down)."""
    first = Work(
        "first example",
        lambda: rs.relative_stability(EXAMPLE, SIGMA, MAX_DELAY).critical_delays,
        near(EXAMPLE_DELAYS, 1e-9),
    )
    roots = Work(
        "delay_pole_map", lambda: rs.delay_pole_map(EXAMPLE, MAX_DELAY, sigma=SIGMA).poles, all_ten
    )
    margin = near(margin_from_control(), 1e-9)
    pade_sweep = Work(
        "Padé sweep", lambda: sweep(pade_count, MAX_DELAY), near(EXAMPLE_DELAYS, 1e-5)
    )
    scaled = [k * EXAMPLE for k in GAINS]
    return [
        (first, pade_sweep, 200),
        (stability("first example, all delays", EXAMPLE, SIGMA), pade_sweep, 200),
        (first, Work("tdcpy sweep", tdcpy_sweep, near(EXAMPLE_DELAYS, 1e-5)), 700),
        (
            Work(
                "stability windows",
                lambda: rs.relative_stability(THOWSEN, 0, 10).critical_delays,
                near(THOWSEN_DELAYS, 1e-9),
            ),
            Work(
                "YALTAPy",
                lambda: yaltapy_delays(quasi_polynomial(THOWSEN), 10),
                near(THOWSEN_DELAYS, 1e-5),
            ),
            50,
        ),
        (
            Work("delay_margin", lambda: rs.delay_margin(EXAMPLE), margin),
            Work("ct.stability_margins", margin_from_control, margin),
            1,
        ),
        (roots, Work("tdcpy.roots", lambda: tdcpy_roots(ct.ss(EXAMPLE), MAX_DELAY), all_ten), 1.5),
        (roots, Work("qpmr", qpmr_roots, all_ten), None),
        (stability("heat, order 100", heat(100), -0.5), first, -4),
        (
            stability("flexible, order 1000", flexible(1000), SIGMA),
            stability("order 100", flexible(100), SIGMA),
            -50,
        ),
        (listing(80), listing(60), -13),
        (
            Work(
                "gain_delay_map",
                lambda: (
                    rs.gain_delay_map(
                        EXAMPLE, GAINS, sigma=SIGMA, max_delay=MAX_DELAY
                    ).stable_intervals
                ),
                check_chart,
            ),
            Work(
                "200 calls",
                lambda: [
                    rs.relative_stability(G, SIGMA, MAX_DELAY).stable_intervals for G in scaled
                ],
                check_chart,
            ),
            3,
        ),
    ]
