"""The plant's exact action on a polynomial input over one cell of time.

Signals on a cell are coefficients of orthonormal Legendre polynomials. Two cells
compose exactly into one of twice the length, so the operators for all lengths
h / 2**level come from a Taylor series on a very short one, however stiff the plant.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ..loop.statespace import Realization
from ..numerics.arrays import Complexes, Reals

TERMS = 14

# The Taylor series is summed to this order, where the plant moves no more than this.
TAYLOR_ORDER = 11
TAYLOR_NORM = 1 / 16

# It cannot integrate the highest input term; a few doublings make that term vanish.
SPARE_LEVELS = 4

_NORMS = np.sqrt(2 * np.arange(TERMS) + 1)


def basis(position: Reals) -> Reals:
    """The polynomials' values at positions between 0 and 1."""
    return np.asarray(legendre.legvander(2 * position - 1, TERMS - 1) * _NORMS)


_NODES, _WEIGHTS = legendre.leggauss(TERMS)
_NODES = (_NODES + 1) / 2
_PROJECT = basis(_NODES).T * _WEIGHTS / 2
_FIRST_HALF = np.triu(_PROJECT @ basis(_NODES / 2))
_SECOND_HALF = np.triu(_PROJECT @ basis((_NODES + 1) / 2))
_INTEGRATE = legendre.legint(np.diag(_NORMS), lbnd=-1, scl=0.5)[:TERMS] / _NORMS[:, None]


class Cell(NamedTuple):
    """x changes by growth @ x + drive @ u, and the output is observe @ x + through @ u.

    Keeping the change of x, not its new value, preserves slow modes beside fast ones.
    """

    growth: Complexes
    drive: Complexes
    observe: Complexes
    through: Complexes

    def doubled(self) -> "Cell":
        growth, drive, observe, through = self
        midway = drive @ _FIRST_HALF
        first = _FIRST_HALF.T @ through @ _FIRST_HALF
        second = _SECOND_HALF.T @ (observe @ midway + through @ _SECOND_HALF)
        return Cell(
            2 * growth + growth @ growth,
            midway + growth @ midway + drive @ _SECOND_HALF,
            (_FIRST_HALF.T @ observe + _SECOND_HALF.T @ (observe + observe @ growth)) / 2,
            (first + second) / 2,
        )


def _short_cell(plant: Realization, length: float) -> Cell:
    a, b = plant.a * length, plant.b * length
    power, integral = np.eye(len(a), dtype=a.dtype), np.eye(TERMS)
    growth, drive = 0 * a, np.zeros((len(a), TERMS), a.dtype)
    observe, through = drive.T.copy(), np.zeros((TERMS, TERMS), a.dtype)
    for k in range(1, TAYLOR_ORDER + 1):
        drive += np.outer(power @ b, integral[0])
        observe += np.outer(integral[:, 0], plant.c @ power)
        integral = _INTEGRATE @ integral
        through += (plant.c @ power @ b) * integral
        power = power @ a
        growth += power / math.factorial(k)
    return Cell(growth, drive, observe, through)


def ladder(plant: Realization, period: float, finest: int) -> list[Cell]:
    """The cells of length period / 2**level, for the levels 0 to `finest`."""
    norm = np.abs(plant.a).sum(axis=0).max(initial=0.0) * period / TAYLOR_NORM
    start = max(math.ceil(math.log2(norm + 1)), finest + SPARE_LEVELS)
    cell, cells = _short_cell(plant, period / 2**start), []
    for level in range(start - 1, -1, -1):
        cell = cell.doubled()
        if level <= finest:
            cells.append(cell._replace(through=cell.through + plant.d * np.eye(TERMS)))
    return cells[::-1]
