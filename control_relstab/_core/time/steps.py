"""The method of steps: the closed loop's response to a step and to a ramp.

Every period of one delay has the same mesh, so a cell's delayed output is exactly the
input of the same cell a period later, and every jump falls on a period's start.
Cells are halved until the output's polynomials have converged.
"""

import math

import numpy as np

from ..loop.factored import Loop
from ..loop.statespace import Realization, close, realize
from ..numerics.arrays import EPS, Complexes, Indices, Reals, blocks
from ..roots.characteristic import without_hidden_modes
from .cells import TERMS, basis, ladder

STEP, RAMP = 0, 1

# A cell has converged when its last two coefficients are this small beside the signal.
TOLERANCE = 1e-11
# Where they are larger than this, one halving is surely not enough.
FAR_FROM_CONVERGED = 1e-5

# The mesh is settled on this many periods before it is tried on all of them, and is
# then checked on this many, spread over the span.
PILOT_PERIODS = 6
CHECKED_PERIODS = 48

# Up to this size, the map from one period to the next is formed and squared, so that
# a short delay costs the logarithm of the number of periods.
MAX_SQUARED_SIZE = 1_000

# Entries in the states that are held at once while a response is read out.
MAX_HELD = 1 << 22


class TooManySteps(ValueError):
    """The span needs more cells than the caller allows."""


class _Mesh:
    """One period's cells, and the map from each period's start to the next.

    A state holds the plant's, the reference and its slope, and the output that is due
    during the coming period.
    """

    def __init__(self, plant: Realization, feedback: float, period: float, levels: Indices) -> None:
        self.feedback, self.period, self.levels = feedback, period, levels
        self.cells = ladder(plant, period, int(levels.max()))
        self.widths = 2.0**-levels
        self.starts = self.widths.cumsum() - self.widths
        self.order = len(plant.a)
        self.size = self.order + 2 + levels.size * TERMS
        self.initial = np.zeros((2, self.size), plant.a.dtype)
        self.initial[STEP, self.order] = self.initial[RAMP, self.order + 1] = 1.0
        breaks = np.flatnonzero(np.diff(levels, prepend=-1, append=-1))
        self._runs = list(zip(breaks[:-1].tolist(), breaks[1:].tolist(), strict=True))

    def change(self, state: Complexes) -> Complexes:
        """What one period adds to each row of `state`."""
        n, rows = self.order, len(state)
        reference, slope = state[:, n], state[:, n + 1]
        due = state[:, n + 2 :].reshape(rows, -1, TERMS).transpose(1, 0, 2)
        error = -self.feedback * due
        error[:, :, 0] += reference + np.outer(self.starts + self.widths / 2, slope * self.period)
        error[:, :, 1] += np.outer(self.widths / math.sqrt(12), slope * self.period)
        output, moved = np.empty_like(error), np.zeros((rows, n), state.dtype)
        for first, last in self._runs:
            level, x = self.levels[first], state[:, :n] + moved
            cell, u = self.cells[level], error[first:last].reshape(-1, TERMS)
            shifts = (u @ cell.drive.T).reshape(last - first, rows, n) + x @ cell.growth.T
            shifts = shifts.reshape(len(u), n)
            # A prefix sum by doubling: 2**k cells in a row are one cell k levels up.
            for k in range((last - first - 1).bit_length()):
                earlier = shifts[: -(rows << k)]
                shifts[rows << k :] += earlier + earlier @ self.cells[level - k].growth.T
            out = u @ cell.through.T
            out[rows:] += shifts[:-rows] @ cell.observe.T
            output[first:last] = out.reshape(-1, rows, TERMS) + x @ cell.observe.T
            moved += shifts[-rows:]
        change = (output - due).transpose(1, 0, 2).reshape(rows, -1)
        return np.column_stack([moved, slope * self.period, 0 * slope, change])


class Periods:
    """The output's polynomials on a mesh, in any of the periods 0 to `count`."""

    def __init__(self, mesh: _Mesh, count: int, max_steps: int) -> None:
        self.mesh, self.count = mesh, count
        self._squares: list[Complexes] = []
        self._stored = np.empty(0)
        if mesh.size <= MAX_SQUARED_SIZE and count > PILOT_PERIODS + mesh.size // 8:
            self._squares = [mesh.change(np.eye(mesh.size, dtype=mesh.initial.dtype))]
            while len(self._squares) < count.bit_length():
                last = self._squares[-1]
                self._squares.append(2 * last + last @ last)
        elif count * mesh.levels.size > max_steps:
            raise TooManySteps
        else:
            state = mesh.initial.copy()
            self._stored = np.zeros((2, count + 1, mesh.size - mesh.order - 2))
            for k in range(1, count + 1):  # each period's input is the last one's output
                state += mesh.change(state)
                self._stored[:, k] = state[:, mesh.order + 2 :].real

    def _states(self, kind: int, periods: Indices, bit: int = 0) -> Complexes:
        if not periods.any():
            return np.tile(self.mesh.initial[kind], (periods.size, 1))
        halves, which = np.unique(periods >> 1, return_inverse=True)
        states = self._states(kind, halves, bit + 1)[which]
        odd = periods & 1 == 1
        states[odd] += states[odd] @ self._squares[bit]
        return states

    def coefficients(self, kind: int, periods: Indices) -> Reals:
        """[period, cell, term]."""
        if self._squares:
            flat = self._states(kind, periods)[:, self.mesh.order + 2 :].real
        else:
            flat = self._stored[kind, periods]
        return np.asarray(flat.reshape(periods.size, self.mesh.levels.size, TERMS))

    def roughness(self, end: float) -> Reals:
        """For each cell, the step response's last coefficients beside its size so far.

        Only cells that start by `end`, in periods, are looked at.
        """
        spreads = [space(1, self.count, CHECKED_PERIODS) for space in (np.linspace, np.geomspace)]
        periods = np.unique(np.rint(spreads).astype(int))
        series = np.nan_to_num(np.abs(self.coefficients(STEP, periods)), posinf=0.0)
        series[periods[:, None] + self.mesh.starts > end] = 0.0
        peak = np.maximum.accumulate(series.max(axis=2).ravel())
        scale = np.maximum(peak, min(peak[-1], 1.0)) + np.finfo(float).tiny
        return np.asarray(
            (series[:, :, -2:].max(axis=2) / scale.reshape(periods.size, -1)).max(axis=0)
        )


class Responses:
    """The closed loop's output after a unit step or ramp at time 0, up to `span`."""

    def __init__(self, loop: Loop, delay: float, span: float, max_steps: int) -> None:
        loop = without_hidden_modes(loop)[0]  # a hidden mode is in no response, but may overflow
        plant = realize(loop)
        if not loop.roots.imag.any():
            plant = Realization(plant.a.real, plant.b.real, plant.c.real, plant.d.real)
        # Without delay the closed loop is a plant of its own, seen one period early.
        self._early = 0 if delay else 1
        plant, feedback = (plant, 1.0) if delay else (close(plant), 0.0)
        period = delay or 2 * span or 1.0
        if span / period > 1 / EPS:
            raise TooManySteps
        end = span / period * (1 + 8 * EPS) + self._early
        count = int(end)
        rate = np.abs(np.linalg.eigvals(plant.a) if self._early else loop.poles).max(initial=0.0)
        finest = math.ceil(math.log2(1 + rate * period / 2)) if count else 0
        # The fastest modes are excited where a period starts, so the mesh is graded there.
        levels = np.append(finest, np.arange(finest, 0, -1))
        for periods in sorted({min(count, PILOT_PERIODS), count}):
            while True:
                self._periods = Periods(_Mesh(plant, feedback, period, levels), periods, max_steps)
                roughness = self._periods.roughness(end) if periods else 0.0 * levels
                splits = (roughness > TOLERANCE).astype(int) + (roughness > FAR_FROM_CONVERGED)
                if not splits.any():
                    break
                levels = (levels + splits).repeat(2**splits)
                if levels.size * count > max_steps and levels.size * TERMS > MAX_SQUARED_SIZE:
                    raise TooManySteps

    def __call__(self, kind: int, times: Reals) -> Reals:
        """The response at any `times`; at a jump, the value just after it."""
        mesh, values = self._periods.mesh, np.zeros(times.size)
        started = (times >= 0).nonzero()[0]
        t = times[started] / mesh.period
        whole = np.floor(t * (1 + 4 * EPS))
        phase = np.maximum(t - whole, 0.0)
        cell = mesh.starts.searchsorted(phase, side="right") - 1
        position = (phase - mesh.starts[cell]) / mesh.widths[cell]
        periods, period = np.unique(whole.astype(int) + self._early, return_inverse=True)
        for some in blocks(periods.size, mesh.size, size=MAX_HELD):
            here = ((period >= some.start) & (period < some.stop)).nonzero()[0]
            series = self._periods.coefficients(kind, periods[some])
            for i in (here[rows] for rows in blocks(here.size, TERMS)):
                terms = series[period[i] - some.start, cell[i]]
                values[started[i]] = np.einsum("ij,ij->i", terms, basis(position[i]))
        return values
