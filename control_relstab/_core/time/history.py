"""The past of a delay's input, and what it gives the delay's output on a cell.

Times are whole numbers of ticks. So a jump comes out of a delay exactly on a cell's
edge, however short the cell and however late the time.
"""

from bisect import bisect_left, bisect_right
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Complexes, Reals
from .polynomials import AT_END, AT_START, NODES, TERMS, Piecewise, interpolation, spread


class Pieces(NamedTuple):
    """A signal on the parts `lower` to `upper` of a cell: its `values` at their nodes."""

    lower: Reals
    upper: Reals
    values: Complexes


class History:
    """The input of a delay of `lag` ticks, with its cells at the times when they come out."""

    def __init__(self, lag: int) -> None:
        self.lag = lag
        self.edges, self.cells = [0, lag], [np.zeros(TERMS, complex)]
        self._jumps: list[int] = []

    def append(self, length: int, values: Complexes, least_jump: float) -> None:
        """Store the next cell, and note if it starts with a jump of more than `least_jump`."""
        if abs(AT_START @ values - AT_END @ self.cells[-1]) > least_jump:
            self._jumps.append(self.edges[-1])
        self.edges.append(self.edges[-1] + length)
        self.cells.append(values)

    def forget(self, now: int) -> None:
        """Drop the cells that have come out by `now`, once they are half of all."""
        if 2 * (used := bisect_right(self.edges, now) - 1) > len(self.cells):
            del self.edges[:used], self.cells[:used], self._jumps[: bisect_right(self._jumps, now)]

    def edges_within(self, start: int, end: int) -> list[int]:
        """The edges between stored cells, strictly between two times."""
        last = min(bisect_left(self.edges, end), len(self.cells))
        return self.edges[bisect_right(self.edges, start) : last]

    def limit(self, start: int, end: int, most_cells: int) -> int:
        """The time `end`, or an earlier one at a jump or after `most_cells` stored cells."""
        jump = bisect_right(self._jumps, start)
        edge = bisect_right(self.edges, start) + most_cells - 1
        return min([end, *self._jumps[jump : jump + 1], *self.edges[edge : edge + 1]])

    def pieces(self, start: int, length: int) -> Pieces:
        """The output on a cell, as far as it is known: for the time `lag` at most."""
        end = start + min(length, self.lag)
        first, last = bisect_right(self.edges, start) - 1, bisect_left(self.edges, end)
        edges = self.edges[first : last + 1]
        if edges == [start, start + length]:
            return Pieces(np.zeros(1), np.ones(1), self.cells[first])
        cuts = np.array([(t - start) / length for t in (start, *edges[1:-1], end)])
        lower, upper = np.zeros(last - first), np.ones(last - first)
        lower[0] = (start - edges[0]) / (edges[1] - edges[0])
        upper[-1] = (end - edges[-2]) / (edges[-1] - edges[-2])
        values = interpolation(spread(lower, upper)) @ np.array(self.cells[first:last])[..., None]
        return Pieces(cuts[:-1], cuts[1:], values.ravel())

    def due(self, now: int, per_unit: int) -> Piecewise:
        """The output that is still to come at `now`, with times counted from then."""
        first = bisect_right(self.edges, now) - 1
        edges = [now, *self.edges[first + 1 :]]
        values = np.array(self.cells[first:])
        gone = (now - self.edges[first]) / (edges[1] - self.edges[first])
        values[0] = interpolation(gone + (1 - gone) * NODES) @ values[0]
        cells = [
            ((start - now) / per_unit, (end - start) / per_unit) for start, end in pairwise(edges)
        ]
        starts, widths = np.array(cells).T
        return Piecewise(starts, widths, values)
