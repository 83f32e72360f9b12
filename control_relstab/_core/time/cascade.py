"""A rational block as a cascade of first-order sections that keeps its digits.

Rounding after the k-th section is as large as the gain of the sections so far, and is
then multiplied by the gain of the rest. So the sections are ordered to make the first
k of n resemble G**(k/n) at every frequency. In their natural order, those of a
Butterworth filter lose all digits by order 80.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..loop.factored import Loop
from ..numerics.arrays import Complexes, Indices, Reals

# The sections' gains are compared at no more than twice this many frequencies.
MAX_FREQUENCIES = 500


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


def _balanced_order(log_gains: Reals) -> Indices:
    """An order of the rows that keeps each partial sum near its share of the total."""
    excess = log_gains - log_gains.mean(axis=0)
    excess -= excess.mean(axis=1, keepdims=True)
    overlaps = excess @ excess.T
    # What each row would add to the squared norm of the excess so far.
    cost, order = overlaps.diagonal().copy(), []
    for _ in range(len(excess)):
        order.append(best := cost.argmin())
        cost += 2 * overlaps[best]
        cost[best] = np.inf
    return np.array(order)


def realize(loop: Loop, slowest: float) -> Cascade:
    """The cascade of a proper `loop`, for signals that last about 1 / `slowest`."""
    order = loop.poles.size
    if loop.vanishes or not order:
        return Cascade.of_gain(loop.sign * float(np.exp(loop.log_gain)))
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
    chain = _balanced_order(log_gains)
    return Cascade(
        loop.sign, loop.poles[chain], (scales * direct)[chain], (scales * constant)[chain]
    )
