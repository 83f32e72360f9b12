"""The loop's gain and continuous phase along a piecewise-linear boundary.

A point of the boundary is a piece and a distance t along it. Every pole and zero
is held in the coordinates of each piece, so one on the boundary is on it exactly.
The boundary passes to the left of such a root, which therefore counts as inside.
"""

from typing import Literal

import numpy as np

from ..loop.factored import DRIFT_MARGIN, ROUNDING, Loop
from ..numerics.arrays import (
    EPS,
    TURN,
    Complexes,
    Indices,
    Mask,
    Reals,
    by_blocks,
    nearest_distance,
)

# The smallest and largest distances whose squares a float can hold.
NEAR, FAR = 1e-150, 1e150

# A model may come out of conversions whose rounding its data no longer show. Its
# response is trusted to the first figure, relatively; and a pole and a zero that are
# as near as the second to each other and to the edge are one hidden mode on it.
INHERITED_NOISE = 1e-12
HIDDEN = 1e-11

# That allowance must stay this far below what tells the edge from the imaginary axis.
AXIS_MARGIN = 0.01


def _hidden_slack(loop: Loop, near_edge: Mask) -> Reals:
    """More room for those roots near the edge that all but cancel each other."""
    slack = np.zeros(near_edge.size)
    for power in 1, -1:
        own, others = (near_edge & (loop.powers == p) for p in (power, -power))
        room = HIDDEN * np.abs(loop.roots[own])
        slack[own] = room * (nearest_distance(loop.roots[own], loop.roots[others]) <= room)
    return slack


class Trace:
    """log(-G) along the edge through `vertices` and then straight up.

    Attributes
    ----------
    origin, heading, length
        Each piece's first point, unit direction and length.
    along, across
        [piece, root]: the roots' coordinates; `across` is positive on the left.
    on_edge
        [piece, root]: whether the root lies on the piece.
    inside
        The number of poles on or right of the edge.
    hidden
        The poles on the edge that a zero hides; they are left out of `along`.
    start_turns
        The phase where the edge leaves the real axis, in turns.
    """

    def __init__(self, loop: Loop, vertices: Complexes) -> None:
        self.loop = loop
        self.bent = vertices.size > 1
        self.origin = vertices
        self.heading = np.full(vertices.size, 1j)
        self.length = np.full(vertices.size, np.inf)
        if self.bent:
            steps = np.diff(vertices)
            self.length[:-1] = np.abs(steps)
            self.heading[:-1] = steps / self.length[:-1]
        local = (loop.roots - vertices[:, None]) * self.heading.conj()[:, None]
        self.along, self.across = local.real.copy(), local.imag.copy()
        self.roots, self.powers = loop.roots, loop.powers
        self.hidden = loop.roots[:0]
        slack = loop.slack + ROUNDING * np.abs(vertices[:, None]) + 1e10 * NEAR
        self.on_edge = np.abs(self.across) <= slack + HIDDEN * np.abs(loop.roots)
        touching = self.touched
        if touching:
            slack = slack + _hidden_slack(loop, self.on_edge.any(axis=0))
            self.on_edge = np.abs(self.across) <= slack
            self._snap_to_edge(slack)
        self._sides = np.where(self.across > 0, 1.0, -1.0)
        branches, start = self._branches()
        end = branches[-1] + self._sides[-1] * (np.pi / 2)
        is_pole = self.powers < 0
        self.inside: int = round(is_pole.sum() / 2 - (end - start) @ is_pole / np.pi)
        negation = np.pi if loop.sign > 0 else 0.0
        self.start_turns = round((start @ self.powers + negation) / np.pi) / 2
        if touching:
            branches = branches[:, self._cancel_hidden_modes()]
        self._phase = branches @ self.powers + negation
        self._across_squared, self._half_powers = self.across**2, self.powers / 2

    @property
    def touched(self) -> bool:
        """Whether any root lies on the edge."""
        return bool(np.count_nonzero(self.on_edge))

    def _snap_to_edge(self, slack: Reals) -> None:
        """Put on the edge, on its corners and on each other the roots that nearly are."""
        along, length = self.along, self.length[:, None]
        self.on_edge &= (along >= -slack) & (along <= length + slack)
        for piece in self.on_edge.any(axis=1).nonzero()[0]:
            found = self.on_edge[piece].nonzero()[0]
            found = found[np.argsort(along[piece, found])]
            t, reach = along[piece, found], slack[piece, found]
            t[t <= reach] = 0.0
            t[t >= length[piece] - reach] = self.length[piece]
            is_new = np.append(True, np.diff(t) > reach[1:] + reach[:-1])
            along[piece, found] = t[is_new][is_new.cumsum() - 1]
        self.across[self.on_edge] = 0.0
        self.across[self.across == 0] = -0.0  # so that the arctangent sees the side

    def _swept(self, t: Reals | float) -> Reals:
        """[piece, root]: arg(s - root) at t, less its value abreast of the root."""
        return np.asarray(self._sides * np.arctan2(t - self.along, np.abs(self.across)))

    def _branches(self) -> tuple[Reals, Reals]:
        """Return arg(s - root) abreast of each root, and at the start of the edge."""
        branches = np.angle(self.heading)[:, None] - self._sides * (np.pi / 2)
        first = branches + self._swept(0.0)
        if self.bent:
            last = branches + self._swept(self.length[:, None])
            wraps = np.round((last[:-1] - first[1:]) / TURN).cumsum(axis=0)
            branches[1:] += TURN * wraps
        at_start = self.on_edge[0] & (self.along[0] == 0)
        return branches, np.where(at_start, np.pi, first[0])

    def _cancel_hidden_modes(self) -> Mask:
        """Drop the poles and zeros that coincide on the edge; return what is kept."""
        keep = np.ones(self.powers.size, bool)
        for zero in (self.on_edge.any(axis=0) & (self.powers > 0)).nonzero()[0]:
            piece = self.on_edge[:, zero].argmax()
            same = self.on_edge[piece] & (self.along[piece] == self.along[piece, zero])
            poles = (same & keep & (self.powers < 0)).nonzero()[0]
            if poles.size:
                keep[[zero, poles[0]]] = False
        self.hidden = self.roots[~keep & (self.powers < 0)]
        self.roots, self.powers = self.roots[keep], self.powers[keep]
        self.along, self.across = self.along[:, keep], self.across[:, keep]
        self.on_edge = self.on_edge[:, keep]
        return keep

    def _index(self, piece: Indices) -> Indices | int:
        # A straight line broadcasts its one row instead of copying it.
        return piece if self.bent else 0

    def _ahead(self, index: Indices | int, t: Reals) -> Reals:
        """[point, root]: how far along the piece each point is past each root."""
        # NumPy is quickest when the longer axis is the contiguous one.
        order: Literal["C", "F"] = "F" if t.size > self.powers.size else "C"
        return np.asarray(np.subtract(t[:, None], self.along[index], order=order))

    def point(self, piece: Indices, t: Reals) -> Complexes:
        index = self._index(piece)
        return np.asarray(self.origin[index] + self.heading[index] * t)

    def sample(self, piece: Indices, t: Reals, phase: bool = True) -> Reals:
        """Rows ln|G|, arg(-G) and their slopes in t; the phase is optional."""

        def block(piece: Indices, t: Reals) -> Reals:
            index = self._index(piece)
            ahead, across = self._ahead(index, t), self.across[index]
            squared = ahead * ahead
            squared += self._across_squared[index]
            out = np.zeros((4, t.size))
            np.dot(np.log(squared), self._half_powers, out=out[0])
            if phase:
                out[1] = np.arctan(ahead / across).dot(self.powers) + self._phase[index]
            out[0] += self.loop.log_gain
            ahead /= squared
            np.dot(ahead, self.powers, out=out[2])
            np.dot(np.divide(across, squared, out=squared), self.powers, out=out[3])
            return out

        return by_blocks(block, self.powers.size, piece, t)

    def _squared_distances(self, piece: Indices, t: Reals) -> Reals:
        index = self._index(piece)
        return np.asarray(self._ahead(index, t) ** 2 + self._across_squared[index])

    def clearance(self, piece: Indices, t: Reals) -> Reals:
        """Distance to the nearest pole or zero."""

        def block(piece: Indices, t: Reals) -> Reals:
            return np.asarray(self._squared_distances(piece, t).min(axis=1, initial=np.inf))

        return np.asarray(np.sqrt(by_blocks(block, self.powers.size, piece, t)))

    def noise(self, piece: Indices, t: Reals) -> Reals:
        """A bound on what rounding, in the model and here, does to log(G)."""
        shifts = ROUNDING * np.abs(self.roots)
        if self.touched:
            shifts[self.on_edge.any(axis=0)] = 0.0

        def block(piece: Indices, t: Reals) -> Reals:
            squared = self._squared_distances(piece, t)
            inverse = squared**-0.5
            arithmetic = EPS * (np.abs(np.log(squared)).sum(axis=1) + 4 * shifts.size)
            from_axis = np.abs(self.point(piece, t).real) * inverse.sum(axis=1)
            inherited = np.minimum(INHERITED_NOISE, AXIS_MARGIN * from_axis + (from_axis == 0))
            return np.asarray(arithmetic + inverse @ shifts + inherited)

        noise: Reals = by_blocks(block, shifts.size, piece, t) + self.loop.gain_noise
        if self.loop.perturbed:
            s = self.point(piece, t)
            drift = np.abs(np.expm1(self.loop.perturbed.log(s) - self.loop.log(s)))
            noise += DRIFT_MARGIN * np.nan_to_num(drift)
        return noise
