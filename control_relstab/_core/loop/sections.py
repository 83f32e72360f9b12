"""Real matrices for a factored loop, as a cascade of sections of order one and two."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..numerics.arrays import Complexes, Reals
from .factored import Loop


def _real_factors(roots: Complexes) -> list[Complexes]:
    """The roots in conjugate pairs, or pairs of real ones, and maybe one more; by size."""
    real = roots[roots.imag == 0]
    real = real[np.abs(real).argsort()]
    pairs = [np.array([root, root.conjugate()]) for root in roots[roots.imag > 0]]
    factors = pairs + [real[k : k + 2] for k in range(0, real.size, 2)]
    return sorted(factors, key=lambda factor: np.abs(factor).max())


def _paired_factors(loop: Loop) -> list[tuple[Complexes, Complexes]]:
    """Zeros and poles of each section; the zeros go with near poles that are no fewer."""
    zeros, poles = _real_factors(loop.zeros), _real_factors(loop.poles)
    cost = [[abs(z[0] - p[0]) if z.size <= p.size else np.inf for p in poles] for z in zeros]
    which, partner = linear_sum_assignment(np.reshape(cost, (len(zeros), len(poles))))
    above = {p: zeros[z] for z, p in zip(which, partner, strict=True)}
    return [(above.get(k, loop.zeros[:0]), factor) for k, factor in enumerate(poles)]


def _section(zeros: Complexes, poles: Complexes, unit: float) -> tuple[Reals, float]:
    """[[A, B], [C, D]] of one section, with a gain of about one; and the logarithm of the
    factor that this took out. `unit` stands in for a frequency of zero."""
    num, den = np.atleast_1d(np.poly(zeros).real), np.poly(poles).real
    order = den.size - 1
    omega = np.abs(poles).max() or unit
    # In x = s / omega, the controllable form has entries of one size.
    num = np.pad(num, (den.size - num.size, 0)) / omega ** np.arange(den.size)
    den = den / omega ** np.arange(den.size)
    size = np.abs(num).max()
    system = np.eye(order + 1, k=-1)
    system[0] = np.append(-den[1:], 1.0)
    system[:order] *= omega
    system[order] = np.append(num[1:] - num[0] * den[1:], num[0]) / size
    return system, float(np.log(size))


def _spread(count: int) -> list[int]:
    """The numbers below `count` in bit-reversed order, so that every first few span them."""
    return sorted(range(count), key=lambda k: f"{k:0{count.bit_length()}b}"[::-1])


def real_matrices(loop: Loop) -> Reals:
    """[[A, B], [C, D]] of a proper loop.

    Neighbouring sections resonate together, and would cost the signals between them their
    digits, so they are kept apart.
    """
    n = loop.poles.size
    system, output, first = np.zeros((n + 1, n + 1)), np.eye(1, n + 1, n)[0], 0
    factors = _paired_factors(loop)
    sections = [_section(*factors[k], loop.frequency_scale) for k in _spread(len(factors))]
    log_gain = loop.log_gain + sum(log_size for _, log_size in sections)
    for section, _ in sections:
        states = slice(first, first := first + len(section) - 1)
        output = output * np.exp(log_gain / len(sections))
        system[states] = np.outer(section[:-1, -1], output)
        system[states, states] = section[:-1, :-1]
        output = output * section[-1, -1]
        output[states] = section[-1, :-1]
    system[n] = loop.sign * output * (1.0 if sections else np.exp(log_gain))
    return system
