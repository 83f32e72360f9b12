"""Loops as engineers build them, each with zeros and poles that are known apart from it."""

from dataclasses import dataclass

import control as ct
import numpy as np

import control_relstab as rs

s = ct.tf("s")


@dataclass(frozen=True)
class Design:
    """`model` is what a user would type, and `omega` the crossover that it was tuned for."""

    kind: str
    model: object
    zeros: np.ndarray
    poles: np.ndarray
    gain: float
    omega: float

    @property
    def zpk(self):
        return self.zeros, self.poles, self.gain

    def __call__(self, points):
        points = np.asarray(points, complex)[..., None]
        logs = np.log(points - self.zeros).sum(-1) - np.log(points - self.poles).sum(-1)
        return np.exp(logs + np.log(complex(self.gain)))


def _controller(rng, w):
    """Its kind and its factors, for a crossover near w."""
    kind = rng.choice(["P", "PI", "PID", "ideal PID", "lead", "notch", "resonant"])
    ti, td, tf = rng.uniform(2, 12) / w, rng.uniform(0.1, 0.5) / w, 10 ** -rng.uniform(1, 6) / w
    pi, w0 = 1 + 1 / (ti * s), w * rng.uniform(3, 8)
    return kind, {
        "P": [s**0],
        "PI": [pi],
        "PID": [pi + td * s / (tf * s + 1)],
        "ideal PID": [pi + td * s],
        "lead": [(3 * s / w + 1) / (s / w / rng.uniform(2, 10) + 1), 1 / (tf * s + 1)],
        "notch": [pi, (s**2 + rng.choice([0, 0.05]) * w0 * s + w0**2) / (s**2 + w0 * s + w0**2)],
        "resonant": [1 + 0.1 * w * s / (s**2 + rng.choice([0, 0.002]) * w * s + (0.2 * w) ** 2)],
    }[kind]


def _plant(rng, w):
    """Its kind and its factors."""
    kind = rng.choice(["lag", "lags", "integrating", "unstable", "inverse", "flexible", "long"])
    lag = 1 / (10 ** rng.uniform(-0.3, 1.5) * s / w + 1)
    if kind in ("flexible", "long"):
        count = (
            rng.integers(1, 4) if kind == "flexible" else rng.choice([8, 20, 99], p=[0.6, 0.3, 0.1])
        )
        modes, zeta = w * rng.uniform(3, 6) * np.arange(1, count + 1), 10 ** rng.uniform(-2.7, -1)

        def pair(omega):
            return (s / omega) ** 2 + 2 * zeta * s / omega + 1

        return kind, [lag, *(pair(omega - 0.3 * modes[0]) / pair(omega) for omega in modes)]
    return kind, {
        "lag": [lag],
        "lags": [lag, 1 / (rng.uniform(0.05, 0.4) * s / w + 1) ** int(rng.integers(1, 5))],
        "integrating": [w / s, 1 / (rng.uniform(0.01, 0.5) * s / w + 1)],
        "unstable": [1 / (rng.uniform(2.5, 10) * s / w - 1)],
        "inverse": [lag, (1 - rng.uniform(0.1, 0.5) * s / w) / (0.3 * s / w + 1)],
    }[kind]


def _roots(coefficients, w):
    """Of a low-order polynomial, found in units of w."""
    return w * np.roots(coefficients * w ** np.arange(coefficients.size - 1.0, -1, -1))


def _typed(rng, factors, order):
    """The product, in one of the ways in which users write it."""
    forms = ["series"] + ["tf"] * 3 * (order <= 14)
    forms += ["ss"] * all(f.num[0][0].size <= f.den[0][0].size for f in factors) * (order <= 60)
    form = rng.choice(forms)
    if form == "series":
        return form, rs.series(*factors, name="L")
    return form, ct.series(*(factors if form == "tf" else map(ct.ss, factors)), name="L")


def random_design(seed):
    rng = np.random.default_rng(seed)
    w = 10 ** rng.uniform(-3.5, 6)  # from hours to microseconds
    (controller, c), (plant, p) = _controller(rng, w), _plant(rng, w)
    factors = c + p
    zeros = np.concatenate([_roots(f.num[0][0], w) for f in factors]).astype(complex)
    poles = np.concatenate([_roots(f.den[0][0], w) for f in factors]).astype(complex)
    k = 1 / abs(np.prod([f(1j * w) for f in factors]))
    gain = k * np.prod([f.num[0][0][0] / f.den[0][0][0] for f in factors])
    form, model = _typed(rng, [k * factors[0], *factors[1:]], poles.size)
    return Design(f"{controller}, {plant}, {form}, w = {w:.2g}", model, zeros, poles, gain, w)
