"""Polynomials on a cell of time, and signals that are one polynomial on each cell.

A cell is scaled to [0, 1]. A polynomial is held by its values at `NODES`, or by its
series in the Legendre polynomials P_k(2x - 1).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from ..numerics.arrays import EPS, Complexes, Indices, Reals, blocks, by_blocks

# A step costs little more with many terms than with few, and then spans two periods
# of an oscillation, or the whole of a fast transient.
TERMS = 28

# Two times are the same if they differ by this, relatively: a few roundings in each.
SAME_TIME = 16 * EPS

# Over an interval this short beside its cell, a difference of integrals loses more
# digits than the value at the middle does.
ABRUPT = 1e-6

# Up to this |z|, Gauss's rule integrates a polynomial times exp(-z x) to rounding.
MAX_GAUSS_EXPONENT = 12.0
# Past this one SciPy's Bessel functions give up, and only the cell's ends count.
MAX_BESSEL_EXPONENT = 1e8

DEGREES = np.arange(TERMS)
_ROOTS, _GAUSS = legendre.leggauss(TERMS)
NODES, WEIGHTS = (_ROOTS + 1) / 2, _GAUSS / 2
TO_VALUES = legendre.legvander(_ROOTS, TERMS - 1)
TO_SERIES = np.linalg.inv(TO_VALUES)
_BARYCENTRIC = 1 / (NODES[:, None] - NODES + np.eye(TERMS)).prod(axis=1)


def interpolation(positions: Reals) -> Reals:
    """The matrix [..., position, node] from values at the nodes to those at `positions`."""
    gaps = positions[..., None] - NODES
    gaps[gaps == 0] = EPS**2
    terms = _BARYCENTRIC / gaps
    return np.asarray(terms / terms.sum(axis=-1, keepdims=True))


def spread(lower: Reals, upper: Reals) -> Reals:
    """The nodes of each interval: [interval, node]."""
    return np.asarray(lower[:, None] + (upper - lower)[:, None] * NODES)


AT_START, AT_END = interpolation(np.array([0.0, 1.0]))


def projection(lower: Reals, upper: Reals) -> tuple[Reals, Reals]:
    """Least squares on a cell, for a signal that is a polynomial on each of some parts.

    Returns the matrices from the values at all the parts' nodes to those of the nearest
    single polynomial at the cell's nodes, and back.
    """
    back = interpolation(spread(lower, upper).ravel())
    weights = ((upper - lower)[:, None] * WEIGHTS).ravel()
    return back.T * weights / WEIGHTS[:, None], back


def _exponential_weights(z: Complexes) -> Complexes:
    """[..., node]: the weights that integrate a polynomial times exp(-z x) over a cell."""
    weights = WEIGHTS * np.exp(-z[..., None] * NODES)
    huge = np.abs(z) > MAX_BESSEL_EXPONENT
    weights[huge] = (AT_START - np.exp(-z[huge, None]) * AT_END) / z[huge, None]
    large = (np.abs(z) > MAX_GAUSS_EXPONENT) & ~huge
    half = z[large][:, None] / 2
    bessel = special.ive(DEGREES + 0.5, half) * np.sqrt(np.pi / 2 / half)
    weights[large] = (bessel * np.exp(-1j * half.imag) * (-1.0) ** DEGREES) @ TO_SERIES
    return np.asarray(weights)


def sum_series(series: Reals, cells: Indices, positions: Reals) -> Reals:
    """The value of series[cell] at the position, for each pair of a cell and a position."""

    def block(cell: Indices, position: Reals) -> Reals:
        return np.asarray(legendre.legval(2 * position - 1, series[cell].T.copy(), tensor=False))

    # Each term is one pass over the points, so the blocks may be long.
    return by_blocks(block, 8, cells, positions)


@dataclass(frozen=True, eq=False)
class Piecewise:
    """A signal by its `values[cell, node]` on adjoining cells; it is zero before them."""

    starts: Reals
    widths: Reals
    values: Reals

    @property
    def end(self) -> float:
        return float(self.starts[-1] + self.widths[-1])

    @cached_property
    def series(self) -> Reals:
        return np.asarray(self.values @ TO_SERIES.T)

    @cached_property
    def _integral_series(self) -> Reals:
        return np.asarray(legendre.legint(self.series, lbnd=-1, scl=0.5, axis=1))

    @cached_property
    def _integral_before(self) -> Reals:
        return np.append(0.0, (self.series[:, 0] * self.widths).cumsum())

    @cached_property
    def jumps(self) -> Reals:
        """The change at the start of each cell but the first."""
        return np.asarray(self.values[1:] @ AT_START - self.values[:-1] @ AT_END)

    def _position(self, cells: Indices, times: Reals) -> Reals:
        return np.asarray(np.clip((times - self.starts[cells]) / self.widths[cells], 0.0, 1.0))

    def at(self, times: Reals, slack: float = 0.0) -> Reals:
        """The values at `times`, and NaN past the end.

        At a jump, or within rounding or `slack` before it, the value is the one after it.
        """
        cells = self.starts.searchsorted(times * (1 + SAME_TIME) + slack, side="right") - 1
        values = sum_series(self.series, cells, self._position(cells, times))
        return np.where(times > self.end, np.nan, np.where(cells < 0, 0.0, values))

    def _integral(self, cells: Indices, lower: Reals, upper: Reals) -> Reals:
        """The integral from `lower` to `upper`, both within `cells`."""
        first, last = self._position(cells, lower), self._position(cells, upper)
        total = sum_series(self._integral_series, cells, last)
        total -= sum_series(self._integral_series, cells, first)
        total *= self.widths[cells]
        short = last - first < ABRUPT
        middle = sum_series(self.series, cells[short], (first + last)[short] / 2)
        total[short] = middle * (upper - lower)[short]
        return total

    def mean(self, lower: Reals, upper: Reals, slack: float = 0.0) -> Reals:
        """The mean over each interval, from the first cell on; over a point, the value `at` it."""
        first, last = (self.starts.searchsorted(t, side="right") - 1 for t in (lower, upper))
        apart = first < last
        after, final = first[apart] + 1, last[apart]
        stop = upper.copy()
        stop[apart] = self.starts[after]
        total = self._integral(first, lower, stop)
        total[apart] += self._integral_before[final] - self._integral_before[after]
        total[apart] += self._integral(final, self.starts[final], upper[apart])
        means = total / (upper - lower)
        point = upper - lower <= slack + SAME_TIME * upper
        means[point] = self.at(upper[point], slack)
        return np.where(upper > self.end, np.nan, means)

    def laplace(self, s: Complexes) -> Complexes:
        """The integral of the signal times exp(-s t) over its cells, for Re s > 0."""
        total = np.zeros(s.size, complex)
        for rows in blocks(self.starts.size, s.size, size=1 << 13):
            widths, which = np.unique(self.widths[rows], return_inverse=True)
            weights = _exponential_weights(widths[:, None] * s) * widths[:, None, None]
            cells = np.einsum("cpn,cn->cp", weights[which], self.values[rows])
            total += (cells * np.exp(-self.starts[rows, None] * s)).sum(axis=0)
        return total
