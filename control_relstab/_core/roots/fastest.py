"""The delay that puts the roots furthest left.

The stable intervals shrink as sigma falls, and the last one closes on the optimum. So
the optimum is global. Each round tries many lines at once, gathered where the widths
so far suggest that the last interval closes.
"""

import math
from typing import NamedTuple

import numpy as np

from ..counts.partition import Intervals
from ..counts.search import stable_windows
from ..numerics.arrays import Reals, quiet
from .abscissa import abscissae
from .interface import Equation

# A delay must beat the undelayed loop by this much, relatively, to be preferred.
IMPROVEMENT = 1e-9

# The search on the decay rate ends at the first relative width. Where two roots meet at
# the optimum, rounding closes the last interval before its width says so, and nothing
# is gained below the second.
RATE_TOLERANCE = 1e-11
DOUBLE_ROOT_TOLERANCE = 2e-8

# Until a line is found that no delay meets, lines are this many steps further left.
WIDENING = 2.0 ** np.arange(-5, 7)

# Then a round has this many: at these shares of the bracket on both sides of the estimate,
# and the rest spread evenly.
LINES = 13
ESTIMATE_SHARES = 10.0 ** -np.array([1.3, 2, 3, 4.5, 6.5])


class _Met(NamedTuple):
    """A line, and the intervals of delay on which all roots are left of it."""

    sigma: float
    stable: Intervals

    @property
    def width(self) -> float:
        return float((self.stable.upper - self.stable.lower).sum())


def _lines_met(equation: Equation, sigmas: Reals, max_delay: float) -> list[_Met]:
    """Of the falling `sigmas`, those before the first that no delay meets."""
    met: list[_Met] = []
    for numbers, counter in equation.counters([equation] * sigmas.size, sigmas[:, None] + 0j):
        windows = stable_windows(counter, max_delay)
        for i, sigma in enumerate(sigmas[numbers].tolist()):
            if not (stable := windows.of_loop(i).stable).lower.size:
                return met
            met.append(_Met(sigma, stable))
    return met


def _closing_line(met: list[_Met]) -> float:
    """Where the width vanishes, if sigma is a quadratic in it; NaN if that is unknown.

    That holds both where the interval's ends meet at an angle and where they are tangent.
    """
    sigma, width = np.array([(m.sigma, m.width) for m in met[-3:]]).T
    weights = width / (width - width[:, None])
    np.fill_diagonal(weights, 1.0)
    return float(sigma[-1] + weights.prod(axis=1) @ (sigma - sigma[-1]))


def _next_lines(met: list[_Met], missed: float, least_size: float) -> Reals:
    """Falling lines between the last that was `met` and the first that was `missed`.

    There are none once those two are near enough.
    """
    right, estimate = met[-1].sigma, _closing_line(met)
    tolerance = DOUBLE_ROOT_TOLERANCE if estimate < missed else RATE_TOLERANCE
    count = min(LINES, int((right - missed) / (tolerance * max(-right, least_size))))
    near = estimate + (right - missed) * np.append(-ESTIMATE_SHARES, ESTIMATE_SHARES)
    near = near[(near > missed) & (near < right)][:count]
    return np.union1d(near, np.linspace(missed, right, count - near.size + 2)[1:-1])[::-1]


@quiet
def fastest(equation: Equation, max_delay: float) -> tuple[float, float] | None:
    """The delay with the least abscissa, and that abscissa; None if none is stable."""
    undelayed = float(abscissae(equation, np.zeros(1))[0])
    if undelayed == -math.inf:
        return 0.0, undelayed
    # An abscissa that is negative by a rounding error proves nothing.
    stable = undelayed < 0 and equation.right_of(0.0, 0.0).count == 0
    start = undelayed * (1 + IMPROVEMENT) if stable else 0.0
    step = -start if stable else 0.1 * equation.frequency_scale
    lines, missed = np.append(start, start - step * WIDENING), -math.inf
    met: list[_Met] = []
    while lines.size:
        more = _lines_met(equation, lines, max_delay)
        met, missed = met + more, float(np.append(lines, missed)[len(more)])
        if not met:
            return (0.0, undelayed) if stable else None
        sigma = met[-1].sigma
        if missed == -math.inf:
            lines = sigma + sigma * WIDENING
        else:
            lines = _next_lines(met, missed, RATE_TOLERANCE * step)
        if sigma:  # the intervals at sigma = 0 may be only the first few of endlessly many
            max_delay = min(max_delay, 2 * float(met[-1].stable.upper[-1]))
    best = met[-1].stable
    lower, upper = float(best.lower[0]), float(best.upper[0])
    return (upper if upper == max_delay and best.includes_upper[0] else (lower + upper) / 2), met[
        -1
    ].sigma
