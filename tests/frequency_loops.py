"""Seeded loops as engineers write them, each as one formula for two arithmetics.

`formula(s, delay, feedback)` gives the open loop. With the package's blocks it is a
`DelaySystem`, and with plain complex numbers it is the independent reference.
"""

from collections.abc import Callable
from typing import NamedTuple

import control as ct
import numpy as np

import control_relstab as rs


class Case(NamedTuple):
    kind: str
    formula: Callable
    unit: float  # of time
    longest: float  # sum of delays, in that unit
    resonances: list

    def system(self):
        def delay(time):
            return rs.delay(time * self.unit)

        return self.formula(ct.tf("s") * self.unit, delay, rs.feedback)

    def __call__(self, s):
        s = np.asarray(s, complex) * self.unit
        return self.formula(s, lambda time: np.exp(-time * s), lambda a, b=1: a / (1 + a * b))


def spread(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def pid(rng):
    lag, gain, stiff = spread(rng, 0.3, 30), rng.uniform(0.2, 0.9), spread(rng, 1e-5, 0.3)
    lead, ideal = rng.uniform(0.1, 0.9), rng.random() < 0.3

    def formula(s, delay, feedback):
        controller = gain * lag * (1 + 1 / (lag * s)) * (1 + lead * s)
        return controller / (lag * s + 1) / (1 if ideal else stiff * s + 1) * delay(1)

    return formula, 1, []


def smith(rng):
    lag, speed, error = spread(rng, 0.1, 10), spread(rng, 0.3, 10), rng.uniform(0.8, 1.2)
    true = rng.choice([1, 1.2, rng.uniform(0.7, 1.3)])

    def formula(s, delay, feedback):
        controller = speed * lag * (1 + 1 / (lag * s))
        predictor = feedback(controller, (1 - delay(1)) / (lag * s + 1))
        return predictor * error / (lag * s + 1) * delay(true)

    return formula, 1 + true, []


def cascade(rng):
    inner, lag, gain = spread(rng, 0.1, 2.5), spread(rng, 0.5, 20), spread(rng, 0.03, 0.6)
    outer, shared = spread(rng, 0.1, 3), rng.random() < 0.3

    def formula(s, delay, feedback):
        h = delay(1)
        rest = gain * lag * (1 + 1 / (lag * s)) / (lag * s + 1)
        return rest * feedback(inner * h / s) * (h if shared else delay(outer))

    return formula, 2 + outer, []


def chatter(rng):
    damping, mode, share = spread(rng, 1e-3, 0.1), spread(rng, 2, 200), spread(rng, 0.3, 3)
    second, weight = mode * rng.uniform(1.2, 3), rng.choice([0, 0.5])

    def formula(s, delay, feedback):
        first, other = (w**2 / (s**2 + 2 * damping * w * s + w**2) for w in (mode, second))
        return 2 * damping * share * (first + weight * other if weight else first) * (1 - delay(1))

    return formula, 1, [(mode, damping), (second, damping)]


def neutral(rng):
    echo, gain, corner = rng.uniform(-0.7, 0.7), rng.uniform(-0.3, 0.5), spread(rng, 0.1, 10)
    other, zero = rng.choice([0, 1, 2, spread(rng, 0.3, 3)]), spread(rng, 0.2, 3)

    def formula(s, delay, feedback):
        h = delay(1)
        lead = gain * (s + zero * corner) / (s + corner)
        return lead * feedback(delay(other) if other else h, echo * (h if other else 1))

    return formula, 1 + other, []


def flexible(rng):
    damping, mode, gain = spread(rng, 1e-6, 1e-2), spread(rng, 1, 300), spread(rng, 0.1, 1)
    weight, later = damping * spread(rng, 0.05, 3) * rng.choice([-1, 1]), rng.uniform(0.1, 2)

    def formula(s, delay, feedback):
        bending = weight * mode**2 / (s**2 + 2 * damping * mode * s + mode**2)
        return gain / s * delay(1) + bending * delay(later)

    return formula, 1 + later, [(mode, damping)]


def recycle(rng):
    back, time, lag = rng.uniform(0.2, 1.3), spread(rng, 0.5, 30), spread(rng, 0.5, 5)
    gain, stiff = spread(rng, 0.2, 2), spread(rng, 1e-4, 0.1)

    def formula(s, delay, feedback):
        plant = feedback(1 / (lag * s + 1), -back * delay(time))
        return gain * (1 + 0.1 / s) * (0.3 * lag * s + 1) / (stiff * s + 1) * plant * delay(0.3)

    return formula, time + 0.3, []


def unstable_inner(rng):
    pole, inner, gain = rng.uniform(0.05, 0.5), rng.uniform(0, 0.6), spread(rng, 0.3, 2)
    time = spread(rng, 0.1, 0.8)

    def formula(s, delay, feedback):
        return gain * feedback(1 / (s - pole), inner * pole * delay(1)) * delay(time)

    return formula, 1 + time, []


def held(rng):
    period, gain, lead = spread(rng, 0.1, 2), spread(rng, 0.01, 0.2), spread(rng, 3, 20)

    def formula(s, delay, feedback):
        return gain * (lead * s + 1) / lead / s**2 * (1 - delay(period)) / (period * s) * delay(1)

    return formula, 1 + period, []


KINDS = [pid, smith, cascade, chatter, neutral, flexible, recycle, unstable_inner, held]


def random_case(seed):
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    formula, longest, resonances = kind(rng)
    unit = 1.0 if rng.random() < 0.3 else spread(rng, 1e-6, 1e4)
    return Case(kind.__name__, formula, unit, longest, resonances)
