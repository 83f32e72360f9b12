"""Random loops of every awkward kind, and their check against the independent counter."""

import warnings
from collections import Counter
from dataclasses import dataclass

import numpy as np
from counter import Undecided, count_roots

import control_relstab as rs


@dataclass(frozen=True)
class Case:
    zeros: np.ndarray
    poles: np.ndarray
    gain: float
    vertices: np.ndarray

    @property
    def zpk(self):
        return self.zeros, self.poles, self.gain

    @property
    def sigma(self):
        return self.vertices[0].real

    def count(self, delay, boundary=None):
        """The counter's count; a hidden mode may lie on the boundary, and is inside."""
        boundary = self.vertices if boundary is None else np.atleast_1d(boundary)
        zeros, poles = Counter(self.zeros), Counter(self.poles)
        hidden = list((zeros & poles).elements())
        zeros, poles = (list(roots.elements()) for roots in (zeros - poles, poles - zeros))
        inside = count_roots([], hidden, 1e-300, 0, boundary - 1e-11) if hidden else 0
        return inside + count_roots(zeros, poles, self.gain, delay, boundary)


def _on_edge(rng, vertices):
    """A point of the edge above the real axis; often a corner."""
    corners = np.append(vertices, vertices[-1] + 1j * 10 ** rng.uniform(-0.5, 0.7))
    piece = rng.integers(vertices.size)
    share = rng.choice([1.0, rng.uniform(0.1, 0.9)])
    return corners[piece] + share * (corners[piece + 1] - corners[piece])


def _roots(rng, count, vertices, awkward):
    roots = []
    while (room := count - len(roots)) > 0:
        size, kind = 10 ** rng.uniform(-1, 1), rng.random() / awkward
        side = 1 if rng.random() < 0.3 * awkward else -1
        if room > 1 and rng.random() < 0.55:
            damping = 10 ** rng.uniform(-3, 0)
            root = size * complex(side * damping, np.sqrt(1 - damping**2))
            root = _on_edge(rng, vertices) if kind < 0.15 else 1j * size if kind < 0.2 else root
            group = [root, root.conjugate()]
        else:
            group = [vertices[0] if kind < 0.12 else 0.0 if kind < 0.25 else side * size]
        repeats = rng.integers(2, 4) if rng.random() < 0.25 * awkward else 1
        roots += group * min(repeats, room // len(group))
    return np.array(roots, complex)


def random_edge(rng):
    vertices = [complex(-(10 ** rng.uniform(-2, 0))) if rng.random() < 0.85 else 0j]
    level = True
    for _ in range(rng.integers(1, 5)):
        x, y = vertices[-1].real, vertices[-1].imag
        kind = rng.random()
        level = kind < 0.25 and not level
        x = x if kind > 0.75 and x else -(10 ** rng.uniform(-2, 0.2))
        vertices.append(complex(x, y if level else y + 10 ** rng.uniform(-1, 0.5)))
    return np.array(vertices)


def random_case(seed, max_order=25, bent=False):
    rng = np.random.default_rng(seed)
    sigma = rng.choice(
        [0.0, -(10 ** rng.uniform(-3, 0.3)), -(10 ** rng.uniform(-9, -3))], p=[0.3, 0.6, 0.1]
    )
    vertices = random_edge(rng) if bent else np.array([complex(sigma)])
    order = rng.integers(1, min(rng.choice([4, 8, 25]), max_order) + 1)
    n_zeros = order if rng.random() < 0.25 else rng.integers(order)
    awkward = rng.choice([0.1, 1.0])
    zeros, poles = (_roots(rng, n, vertices, awkward) for n in (n_zeros, order))
    # The gain makes |G| near 1 somewhere, so that the delay matters.
    s = 1j * 10 ** rng.uniform(-1, 0.7) + 0.01
    gain = abs(np.prod(s - poles) / np.prod(s - zeros)) * 10 ** rng.uniform(-1, 0.3)
    if n_zeros == order and rng.random() < 0.8:
        gain = min(gain, rng.uniform(0.05, 0.98))
    return Case(zeros, poles, gain * rng.choice([1, 1, -1]), vertices)


def _agrees(case, delay, count):
    """Compare one count; returns whether the counter could decide."""
    if 3000 < count < np.inf:
        return False
    try:
        expected = case.count(delay)
    except Undecided:
        return False
    assert count == expected, f"count {count} at delay {delay!r}, expected {expected}"
    return True


def check(case, seed, model=None):
    """Check one result in every way; returns how many counts the counter confirmed."""
    rng = np.random.default_rng(seed)
    # Rounding a model into another form moves its critical delays, so stay further off.
    near = 1e-6 if model is None or isinstance(model, tuple) else 1e-4
    model = case.zpk if model is None else model
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", rs.HiddenModeWarning)
        result = rs.d_stability(model, rs.Region(case.vertices))
    intervals = [i for i in result.intervals if i.upper - i.lower > 1e-7 * i.lower]
    middles = np.array([(i.lower + min(i.upper, 2 * i.lower + 1)) / 2 for i in intervals])
    counts = np.array([i.count for i in intervals])
    assert (result.count(middles) == counts).all(), "the intervals disagree with count()"
    for delay in result.critical_delays[:20]:
        sides = [i for i in result.intervals if delay in (i.lower, i.upper)]
        at = result.count(delay)
        assert at > 0, f"no root on the boundary at {delay!r}"
        if (abs(result.critical_delays / delay - 1) < 1e-11).sum() > 1:
            continue  # floats cannot order these crossings
        assert at >= max(i.count for i in sides)
        assert all(i.count == at for i in sides if delay in i), "an end is wrongly closed"

    last = max([i.upper for i in result.stable_intervals], default=0.0)
    if last < np.inf:
        later = (last or 1e-3) * np.geomspace(1.0001, 1e4, 200)
        assert not result.is_stable(later).any(), "a stable delay is not in stable_intervals"

    stable = middles[counts == 0]
    delays = [0.0, *rng.choice(middles, 2), *stable[:1], *stable[-1:], 10 ** rng.uniform(-2, 2)]
    if result.critical_delays.size:
        delays += list(rng.choice(result.critical_delays) * np.array([1 - near, 1 + near]))
    return sum(_agrees(case, delay, result.count(delay)) for delay in set(delays))
