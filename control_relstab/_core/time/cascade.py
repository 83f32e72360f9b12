"""A rational block as a cascade of first-order sections that keeps its digits.

Rounding after the k-th section is as large as the gain of the sections so far, and is
then multiplied by the gain of the rest. So the sections are ordered to make the first
k of n resemble G**(k/n) at every frequency. In their natural order, those of a
Butterworth filter lose all digits by order 80.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..loop.factored import Loop
from ..numerics.arrays import Complexes, Indices, Reals

# The sections' gains are compared at no more than twice this many frequencies.
MAX_FREQUENCIES = 500

# A longer cascade is cut into parts. Their cost is then in proportion to the order, and a
# wave that is still on its way through has its error measured between them.
MAX_SECTIONS = 24


@dataclass(frozen=True, eq=False)
class Cascade:
    """gain * prod((direct * s + constant) / (s - poles)), in the order of the signal.

    Section k, with the input u and the output y, has the state y - direct[k] * u.
    """

    gain: float
    poles: Complexes
    direct: Reals
    constant: Complexes

    @classmethod
    def of_gain(cls, gain: float) -> "Cascade":
        return cls(gain, np.empty(0), np.empty(0), np.empty(0))

    @property
    def feedthrough(self) -> float:
        """The gain at infinite frequency."""
        return self.gain * float(self.direct.prod())

    @property
    def output_row(self) -> Reals:
        """The output is output_row @ state + feedthrough * input."""
        return self.gain * _products_from(self.direct)[1:]

    def transforms(self, s: Complexes, state: Complexes) -> tuple[Complexes, Complexes]:
        """The transfer function at `s`, and the transform of the free response from `state`."""
        gaps = s[:, None] - self.poles
        sections = (self.direct * s[:, None] + self.constant) / gaps
        onward = _products_from(sections) * self.gain
        return onward[:, 0], (state / gaps * onward[:, 1:]).sum(axis=1)


def _products_from(factors: Complexes) -> Complexes:
    """The products of factors[..., k:], for k from 0 to their number."""
    padded = np.concatenate([factors, np.ones((*factors.shape[:-1], 1))], axis=-1)
    return np.asarray(padded[..., ::-1].cumprod(axis=-1)[..., ::-1])


def _partners(loop: Loop, slowest: float) -> Indices:
    """For each zero a pole of its own, as near to it as may be, relatively."""
    sizes = (np.abs(loop.zeros)[:, None] + slowest) * (np.abs(loop.poles) + slowest)
    distances = np.abs(loop.zeros[:, None] - loop.poles) ** 2 / sizes
    return np.asarray(linear_sum_assignment(np.log1p(distances))[1])


def _frequencies(roots: Complexes) -> Reals:
    """The roots' resonances and corners, of both signs, since a section is complex."""
    omega = np.unique(np.concatenate([[0.0], np.abs(roots.imag), np.abs(roots)]))
    omega = omega[:: 1 + omega.size // MAX_FREQUENCIES]
    return np.concatenate([omega, -omega])


def _balanced_order(log_gains: Reals, rows: Indices) -> Indices:
    """An order of `rows` that keeps each partial sum of `log_gains` near its share of all.

    Neighbouring rows are alike, so one of each pair goes to each half. Which one is chosen
    to even out the halves, for the most unlike pairs first.
    """
    if rows.size <= 2:
        return rows
    pairs = rows[: rows.size // 2 * 2].reshape(-1, 2).copy()
    gaps = log_gains[pairs[:, 0]] - log_gains[pairs[:, 1]]
    # A row without a partner joins the first half.
    odd = rows[pairs.size :]
    excess = (log_gains[odd] - log_gains[rows].mean(axis=0)).sum(axis=0)
    for k in np.argsort(-np.abs(gaps).max(axis=1)):
        sign = -1 if excess @ gaps[k] > 0 else 1
        pairs[k], excess = pairs[k, ::sign], excess + sign * gaps[k]
    halves = np.append(pairs[:, 0], odd), pairs[:, 1]
    return np.concatenate([_balanced_order(log_gains, half) for half in halves])


def realize(loop: Loop, slowest: float) -> list[Cascade]:
    """The cascades that in series are a proper `loop`, for a span of 1 / `slowest`."""
    order = loop.poles.size
    if loop.vanishes or not order:
        return [Cascade.of_gain(loop.sign * float(np.exp(loop.log_gain)))]
    direct, constant = np.zeros(order), np.ones(order, complex)
    partners = _partners(loop, slowest)
    direct[partners], constant[partners] = 1.0, -loop.zeros
    s = slowest + 1j * _frequencies(loop.roots)
    # The floor keeps a root in the right half-plane from lying on one of the points.
    log_gains = np.log(np.abs(direct[:, None] * s + constant[:, None]) + direct[:, None] * slowest)
    log_gains -= np.log(np.abs(s - loop.poles[:, None]) + slowest)
    # Each section gets the same mean gain, so that no signal between them overflows.
    levels = log_gains.mean(axis=1)
    scales = np.exp((loop.log_gain + levels.sum()) / order - levels)
    chain = _balanced_order(
        log_gains - levels[:, None], np.lexsort((loop.poles.real, loop.poles.imag))
    )
    return [
        Cascade(
            loop.sign if i == 0 else 1.0,
            loop.poles[k],
            scales[k] * direct[k],
            scales[k] * constant[k],
        )
        for i, k in enumerate(np.array_split(chain, math.ceil(order / MAX_SECTIONS)))
    ]
