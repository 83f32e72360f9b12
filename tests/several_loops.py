"""Random loops with several delays, each both as a user writes it and for the counter.

The varied delay is always called "h".
"""

from dataclasses import dataclass

import control as ct
import numpy as np
from several_counter import Equation, Fraction

import control_relstab as rs


@dataclass
class Case:
    """`times` are the fixed delays, and `rate` is the unit of frequency."""

    kind: str
    model: object
    equation: Equation
    times: dict
    rate: float
    vertices: np.ndarray

    def count(self, delay, boundary=None):
        edge = self.vertices if boundary is None else boundary
        return self.equation.count({**self.times, "h": delay}, edge)

    def distance_to_root(self, delay, s):
        # Rounding scatters the multiple roots of identical subsystems, so Newton's step is noise.
        multiple = self.kind in ("twins", "network")
        measure = self.equation.residual if multiple else self.equation.distance_to_root
        return measure({**self.times, "h": delay}, s)


def _between(rng, low, high):
    return low * (high / low) ** rng.random()


def _lag(rng):
    """A stable plant with a gain near 1: first order, second order, or with a zero."""
    gain, t = _between(rng, 0.5, 2), _between(rng, 0.3, 3)
    kind = rng.integers(4)
    den = [t, 1] if kind < 2 else [t * t, 2 * t * _between(rng, 0.05, 2), 1]
    return [gain * t * rng.uniform(-1, 1), gain] if kind == 3 else [gain], den


def _controller(rng, derivative=False):
    """A P, PI or PID controller; the derivative has no filter, or a stiff one."""
    kp = _between(rng, 0.1, 2.5)
    ki, kd = kp * _between(rng, 0.1, 1), kp * _between(rng, 0.02, 0.2)
    if derivative:
        lag = rng.choice([0, _between(rng, 1e-4, 0.1)])
        return [kd, kp, ki], [lag, 1, 0] if lag else [1, 0]
    return ([kp], [1]) if rng.random() < 0.25 else ([kp, ki], [1, 0])


def _smith(rng, derivative=False):
    model, controller = _lag(rng), _controller(rng, derivative)
    plant = model
    if rng.random() < 0.6:
        plant = tuple(np.multiply(p, rng.uniform(0.85, 1.15, len(p))) for p in model)
    smoothing = [_between(rng, 0.1, 1), 1] if rng.random() < 0.4 else [1]

    def loop(tf, delay):
        predictor = tf(*model) * (1 - tf([1], smoothing) * delay("a"))
        return (
            (tf(*controller) * 1).feedback(predictor) * tf([1], smoothing) * tf(*plant) * delay("h")
        )

    return loop, {"a": _between(rng, 0.3, 6)}


def _cascade(rng):
    inner, outer, first, second = _controller(rng), _controller(rng), _lag(rng), _lag(rng)
    names = rng.permutation(["a", "h"]).tolist()

    def loop(tf, delay):
        secondary = (tf(*inner) * tf(*first) * delay(names[0])).feedback(1)
        return 0.4 * tf(*outer) * secondary * tf(*second) * delay(names[1])

    return loop, {"a": _between(rng, 0.05, 1)}


def _paths(rng):
    """Parallel paths and a recycle, in which the varied delay may act twice."""
    controller, blocks = _controller(rng), [_lag(rng) for _ in range(3)]
    weights, names = rng.uniform(-0.7, 0.7, 2).tolist(), rng.choice(["a", "b", "h"], 3).tolist()

    def loop(tf, delay):
        plant = (tf(*blocks[0]) * delay("h")).feedback(
            weights[0] * tf(*blocks[1]) * delay(names[0])
        )
        bypass = weights[1] * tf(*blocks[2]) * delay(names[1]) * delay(names[2])
        return 0.5 * tf(*controller) * (plant + bypass)

    return loop, {name: _between(rng, 0.1, 3) for name in "ab"}


def _matrix(rng, order):
    kind = rng.random()
    if kind < 0.2:
        rank = rng.integers(1, order + 1)
        return rng.normal(size=(order, rank)) @ rng.normal(size=(rank, order)) / order
    matrix = rng.normal(size=(order, order)) / np.sqrt(order)
    return np.round(2 * matrix * (rng.random(matrix.shape) < 0.6)) / 2 if kind < 0.4 else matrix


def _states(rng, neutral=False):
    order = rng.choice([1, 2, 2, 3, 3, 4, 6])
    lags = [
        ("h",),
        *[[("h", "h")], [("a",)], [("a", "h")], [("a",), ("b",)], [], []][rng.integers(6)],
    ]
    terms = []
    for i, names in enumerate(lags):
        e = (
            _matrix(rng, order)
            * rng.uniform(0.05, 0.45)
            * (neutral and (not i or rng.random() < 0.6))
        )
        terms.append((names, _matrix(rng, order) * _between(rng, 0.3, 1.5), e))
    a0 = _matrix(rng, order) * _between(rng, 0.5, 2)
    # Most are stable without delay, though some only just.
    lead = np.eye(order) - sum(e for _, _, e in terms)
    rightmost = np.linalg.eigvals(
        np.linalg.solve(lead, a0 + sum(a for _, a, _ in terms))
    ).real.max()
    a0 = a0 - (rightmost + rng.uniform(-0.2, 1)) * lead
    return a0, terms, {name: _between(rng, 0.1, 2) for name in "ab"}


def _network(rng):
    """Agents of first or second order on a ring, a line or a random graph."""
    agents = rng.integers(3, 7)
    links = [
        np.roll(np.eye(agents), 1, 0),
        np.eye(agents, k=-1),
        rng.random((agents, agents)) < 0.5,
    ]
    links = 1.0 * links[rng.integers(3)] * (1 - np.eye(agents))
    if rng.random() < 0.5:
        links = np.maximum(links, links.T)
    own = np.diag(links.sum(axis=1) + (rng.random() < 0.5) * (np.arange(agents) == 0))
    gain = _between(rng, 0.2, 1)
    drift, coupling = np.zeros((1, 1)), np.full((1, 1), gain)
    if agents < 5 and rng.random() < 0.5:
        drift, coupling = np.array([[0, 1], [0, -1.0]]), gain * np.array([[0, 0], [1, 0.5]])
    a0, a1 = np.kron(np.eye(agents), drift), np.kron(links - own, coupling)
    if rng.random() < 0.3:  # only what the neighbours send is late
        a0, a1 = a0 - np.kron(own, coupling), np.kron(links, coupling)
    return a0, [(("h",), a1, 0 * a1)], {}


def _twins(rng):
    """Identical subsystems, side by side or in a chain, maybe in mixed coordinates."""
    a0, terms, times = _states(rng)
    while len(a0) > 2:
        a0, terms, times = _states(rng)
    copies = rng.integers(2, 4)
    size = copies * len(a0)
    mix = np.linalg.qr(rng.normal(size=(size, size)))[0] if rng.random() < 0.5 else np.eye(size)
    chain = np.kron(np.eye(copies, k=-1), np.ones_like(a0)) * (copies == 2) * rng.integers(2)
    terms = [(names, mix @ np.kron(np.eye(copies), a) @ mix.T, 0 * mix) for names, a, _ in terms]
    return mix @ (np.kron(np.eye(copies), a0) + chain) @ mix.T, terms, times


DIAGRAMS = {
    "Smith predictor": _smith,
    "Smith predictor with PID": lambda rng: _smith(rng, derivative=True),
    "cascade": _cascade,
    "paths": _paths,
}
STATE_EQUATIONS = {
    "states": _states,
    "neutral states": lambda rng: _states(rng, neutral=True),
    "network": _network,
    "twins": _twins,
}
KINDS = [*DIAGRAMS, *STATE_EQUATIONS, "states", "Smith predictor"]


def _edge(rng):
    kind, sigma = rng.random(), -_between(rng, 3e-3, 0.4)
    if kind < 0.8:
        return np.array([0 if kind < 0.3 else -_between(rng, 1e-7, 3e-3) if kind < 0.35 else sigma])
    slope, far = _between(rng, 1, 10), sigma - _between(rng, 0.03, 0.3)
    if kind < 0.85:
        return np.array([0, far * (1 - 1j * slope)])
    if kind < 0.95:
        return np.array([sigma, sigma * (1 - 1j * slope), far * (1 - 1j * slope)])
    return np.array([far, far + 0.2j * slope, sigma + 0.2j * slope])


def _in_time_unit(coefficients, rate):
    return np.array(coefficients, float) / rate ** np.arange(len(coefficients))[::-1]


def user_diagram(loop, times, rate):
    delays = {name: rs.delay(times.get(name), name=name) for name in "abh"}
    unit = delays["h"] ** 0

    def tf(num, den):
        return unit * ct.tf(_in_time_unit(num, rate), _in_time_unit(den, rate))

    return loop(tf, delays.get)


def user_states(a0, terms, times):
    delays = {name: rs.delay(times.get(name), name=name) for name in "abh"}
    lags = [np.prod([delays[name] for name in names]) for names, _, _ in terms]
    return rs.delay_equation(a0, *(t[1] for t in terms), delays=lags, neutral=[t[2] for t in terms])


def random_case(seed):
    rng = np.random.default_rng(seed)
    kind = KINDS[seed % len(KINDS)]
    rate = _between(rng, 1e-4, 1e6) if rng.random() < 0.3 else 1.0
    if kind in DIAGRAMS:
        loop, times = DIAGRAMS[kind](rng)
        times = {name: time / rate for name, time in times.items()}

        def tf(num, den):
            return Fraction.rational(_in_time_unit(num, rate), _in_time_unit(den, rate))

        model, equation = (
            user_diagram(loop, times, rate),
            loop(tf, Fraction.delay).feedback().poles(),
        )
    else:
        a0, terms, times = STATE_EQUATIONS[kind](rng)
        a0, terms = rate * a0, [(names, rate * a, e) for names, a, e in terms]
        times = {name: time / rate for name, time in times.items()}
        model, equation = user_states(a0, terms, times), Equation.of_states(a0, terms)
    return Case(kind, model, equation, times, rate, rate * _edge(rng).astype(complex))
