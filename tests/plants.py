"""The loops that several test files and the benchmark share."""

import control as ct
import numpy as np
from scipy.signal import ss2tf

import control_relstab as rs

EXAMPLE = ct.tf([2, 1, 3], [1, 2, 3, 4], name="G")
THOWSEN = ct.tf(1, [1, 1, 2, 1], name="thowsen")
CHEN = ct.tf([1, 0], [1, 1, 1], name="chen")
LOUISELL = ct.tf([-1, -2], [1, 1, 4], name="louisell")
HU_LIU = ct.tf([-0.2, 1], [1, 0], name="hu-liu")
INTEGRATOR = ct.tf(1, [1, 0], name="integrator")


def zpk(sys):
    """Zeros, poles and gain of a low-order transfer function."""
    num, den = sys.num_array[0, 0], sys.den_array[0, 0]
    return np.roots(num), np.roots(den), num[0] / den[0]


def heat(order):
    """The paper's heat diffusion plant, as zeros, poles and gain."""
    n = np.arange(1, order + 1)
    zeros, poles = -((n * np.pi) ** 2), -(((n - 0.5) * np.pi) ** 2)
    return zeros, poles, np.prod(poles / zeros)


def heat_sections(order):
    zeros, poles, _ = heat(order)
    return [ct.tf([-1 / z, 1], [-1 / p, 1]) for z, p in zip(zeros, poles, strict=True)]


def heat_series(order):
    return rs.series(*heat_sections(order), name="heat")


def flexible(order):
    """A structure with order / 2 lightly damped modes, and |G(0)| = 0.5."""
    k = np.arange(1, order // 2 + 1)
    poles = -0.2 - 0.01 * k + 1j * k
    zeros = poles[:-1] + 0.4j
    gain = 0.5 * abs(poles[-1]) ** 2 * np.prod(abs(poles[:-1] / zeros) ** 2)
    return np.append(zeros, zeros.conj()), np.append(poles, poles.conj()), gain


def rescaled(model, speed):
    """The model G(s / speed), which is `speed` times as fast."""
    zeros, poles, gain = model
    return zeros * speed, poles * speed, gain * speed ** (len(poles) - len(zeros))


def in_random_coordinates(sys, rng):
    # Slycot would drop the hidden modes.
    sys = sys if isinstance(sys, ct.StateSpace) else ct.tf2ss(sys, method="scipy")
    rotations = [np.linalg.qr(rng.normal(size=sys.A.shape))[0] for _ in range(2)]
    T = rotations[0] * 10 ** rng.uniform(-0.5, 0.5, sys.nstates) @ rotations[1]
    return ct.ss(np.linalg.solve(T, sys.A @ T), np.linalg.solve(T, sys.B), sys.C @ T, sys.D)


def variants(sys):
    """One loop in other forms and at other time scales: (name, model, speed)."""
    num, den = sys.num_array[0, 0], sys.den_array[0, 0]
    yield "tf", sys, 1.0
    yield "rounded", ct.tf(num * 0.1 * 3, den * 0.3), 1.0
    for speed in 1e-9, 0.7, 1e9:
        powers = speed ** -np.arange(den.size - 1.0, -1, -1)
        yield f"speed {speed}", (num * powers[-num.size :], den * powers), speed
    if den.size > 1:
        yield "ss", ct.ss(sys, method="scipy"), 1.0
        for seed in range(4):
            model = in_random_coordinates(ct.ss(sys, method="scipy"), np.random.default_rng(seed))
            yield f"coordinates {seed}", model, 1.0
            yield (
                f"ss2tf {seed}",
                ct.tf(*ss2tf(model.A, model.B, model.C, model.D)[0], np.poly(model.A)),
                1.0,
            )


def ends(intervals):
    """The ends of some intervals, as an array with one row each."""
    return np.reshape([tuple(interval) for interval in intervals], (-1, 2))
