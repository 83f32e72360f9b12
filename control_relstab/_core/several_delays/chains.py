"""When the chains of roots of a neutral equation count as inside a boundary."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from ..diagram.difference import DifferenceOperator
from ..numerics.arrays import EPS
from .branches import Parametrized

# A chain is on the boundary if the radius of the difference operator is this near 1: to the
# precision of a sum, of a double eigenvalue, or of the search for several delays' worst phases.
ON_CHAIN = 1e-13
ON_CHAIN_BY_EIGENVALUES = 1e-7
ON_CHAIN_BY_PHASES = 1e-5

# Crossings are followed until the radius is at least this near 1.
LEAST_GAP = 1e-11

# Several delays may never reach their worst phases, so that no root shows where the chain
# is. The search for one ends when the radius is this near 1.
MARGIN = 1e-4

# A chain that is still outside when its terms have grown by e to this power never arrives.
MAX_GROWTH = 200.0


def chain_tolerance(operator: DifferenceOperator) -> float:
    """How near 1 the radius of `operator` may come before its chain counts as inside."""
    if operator.is_plain_sum:
        return ON_CHAIN
    return ON_CHAIN_BY_PHASES if operator.has_several_delays else ON_CHAIN_BY_EIGENVALUES


def chain_margin(operator: DifferenceOperator) -> float:
    """How far right of the asymptote the search for roots ends."""
    gap = MARGIN if operator.has_several_delays else 10 * chain_tolerance(operator)
    if gap < LEAST_GAP or not np.isfinite(operator.asymptote):
        return 0.0
    step = MARGIN / operator.times.max()
    return float(step * gap / (1 - operator.radius(operator.asymptote + step)))


def chain_delay(parametrized: Parametrized, sigma: float, level: float = 1.0) -> float:
    """The least delay at which the difference operator's radius at `sigma` reaches `level`."""
    operator = parametrized.briefly.structure.operator
    varied = np.array([key == parametrized.varied for key in parametrized.f.keys], bool)

    def excess(delay: float) -> float:
        times = np.where(varied, delay, operator.times)
        return replace(operator, times=times).radius(sigma) - level

    if excess(0.0) >= 0:
        return 0.0
    if not (sigma and operator.powers[:, varied].any()):
        return np.inf
    low, high = 0.0, -1 / sigma
    while excess(high) < 0:
        low, high = high, 2 * high
        if -sigma * high > MAX_GROWTH:
            return np.inf
    return float(brentq(excess, low, high, xtol=EPS * high))


def last_delay(parametrized: Parametrized, sigma: float) -> float:
    """The delay from which a chain counts as right of `sigma`; infinite if there is none."""
    gap = max(LEAST_GAP, chain_tolerance(parametrized.briefly.structure.operator))
    return chain_delay(parametrized, sigma, 1 - gap)
