"""Find the bands of a boundary on which the delayed terms matter.

Elsewhere they are too small to put a root on the boundary or to wind around zero,
whatever their phases. There nothing needs to follow their oscillation, so a filter a
million times faster than the delay costs only a few more points.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..diagram.blocks import Times
from ..diagram.difference import companion, greatest_over_phases
from ..diagram.values import PointTimes
from ..numerics.arrays import Complexes, Indices, Mask, Reals
from .characteristic import (
    Bound,
    Characteristic,
    LogValue,
    Structure,
    eigenvalues,
    invert,
)
from .mesh import Effort, Mesh, Path, along, in_batches, log_changes, refine, wrapped

# Cells end at this part of the slowest frequency: a root nearer the boundary is on it.
SHORTEST = 1e-14

# A function with a relative error above this is lost in rounding: it has a root there.
LOST = 1e-3

# A cell is not cut to spare a part of it if the delays turn by less than the first figure on
# it, or if it is smooth and shorter than the second, relatively.
NARROW_TURN = 10.0
NARROW_SHARE = 0.04

# Gains above this are all alike, and must not spoil the estimate of the gain's curvature.
LARGE_GAIN = 4.0

# The leading part must rule to this at the end of the boundary, for the count to round.
RULING = 0.2

# The gain nears its limit as 1 / omega, mostly; it is given these decades more.
SPARE_DECADES = 4

# Terms with delay have cancelled if f is its part without delay to this many times rounding,
# though the terms are larger than the second figure.
CANCELLED = 30.0
SIZEABLE = 1e-3

# The gain is sought over a grid of this many phases for each delay, and then more finely.
PHASES = 8


class _Gains(NamedTuple):
    values: Complexes


def chosen(times: PointTimes, rows: Indices) -> PointTimes:
    """Some rows of those `times` that differ from point to point."""
    return {key: v[rows] if isinstance(v, np.ndarray) else v for key, v in times.items()}


@dataclass(frozen=True, eq=False)
class Instance:
    """A characteristic function with a value for every delay."""

    f: Characteristic
    times: Times

    @cached_property
    def structure(self) -> Structure:
        return self.f.structure(self.times)

    @cached_property
    def acting(self) -> list[str]:
        return [key for key in self.f.keys if self.times[key] > 0]

    @cached_property
    def slowest(self) -> float:
        """The lowest frequency at which something is known to happen."""
        return float(1 / max(1 / self.f.frequencies.min(), self.structure.span))

    @cached_property
    def effort(self) -> Effort:
        return Effort(self.f.cost, 8 + self.f.order**2, SHORTEST * self.slowest)

    def at(self, s: Complexes, times: PointTimes | None = None) -> LogValue:
        """f without its first delays, which have no roots; at other `times` if given."""
        times = self.times if times is None else times
        value = self.f.at(times, s)
        if not self.structure.first:
            return value
        lag = sum(power * times[key] for key, power in self.structure.first.items())
        return LogValue(value.log + lag * s, value.slope + lag, value.noise)

    @cached_property
    def is_polynomial(self) -> bool:
        """Whether the delayed terms cancel, as in a Smith predictor with a perfect model."""
        if not (span := self.structure.span):
            return True
        low, high = min(self.slowest, 1 / span), self.f.frequencies.max()
        s = (
            1j * np.geomspace(low, high + 1 / span, 5)[:, None] - [0.1, 3, 30] / np.r_[span]
        ).ravel()
        f, bound = self.at(s), self.f.bound(self.times, s)
        same = ~(np.abs(wrapped(f.log - bound.log)) > CANCELLED * (f.noise + bound.noise))
        return bool(same.all() and (bound.gain.max() > SIZEABLE or not bound.gain.any()))

    def gains(
        self, s: Complexes, times: PointTimes, phases: PointTimes, marked: list[str]
    ) -> Complexes:
        """[point, k]: the numbers for which f = f0 * prod(1 - gain).

        They are the 1/u at which f vanishes, if u multiplies the `marked` delays.
        """

        def batch(rows: Indices) -> _Gains:
            pencil = self.f.pencil(chosen(times, rows), s[rows], marked, chosen(phases, rows))
            ratios = invert(pencil.value[:, :1])[0] @ pencil.value[:, 1:]
            if pencil.basis is not None:
                ratios = pencil.basis.T @ ratios @ pencil.basis
            return _Gains(eigenvalues(companion(ratios)))

        entries = ((self.f.pencil_degree(marked)[0] + 1) * self.f.order) ** 2
        return in_batches(batch, entries, np.arange(s.size)).values

    def worst_gain(self, s: Complexes, marked: list[str], gap: float) -> Reals:
        """The largest of `gains` over all phases of the delays, to well within `gap`.

        With every delay marked, it is the tightest `Bound`.
        """
        # A phase common to the marked delays only turns the gains.
        turning = [key for key in self.acting if key not in marked[:1]]

        def largest(phases: Reals) -> Reals:
            points = s.repeat(phases.shape[1])
            # The delays' own phases are taken out, so that the trials do not oscillate.
            turns = {key: self.times[key] * points.imag for key in self.acting}
            for key, phase in zip(turning, phases.reshape(points.size, -1).T, strict=True):
                turns[key] = turns[key] % (2 * np.pi) + phase
            sizes = np.abs(self.gains(points, self.times, turns, marked)).max(axis=1)
            return np.asarray(sizes.reshape(phases.shape[:2]))

        return greatest_over_phases(largest, s.size, len(turning), PHASES, gap / 10)


@dataclass(frozen=True, eq=False)
class Bands:
    """A mesh of the boundary, whose `loud` cells are those where the delayed terms matter.

    They serve at any shorter positive delays too, if the boundary is not right of the axis.
    `by_phases` tells whether the bound had to be the `worst_gain`.
    """

    instance: Instance
    mesh: Mesh[Bound]
    loud: Mask
    by_phases: bool

    @property
    def width(self) -> float:
        """The total length of the loud cells."""
        return float(np.abs(self.mesh.path.steps(self.loud.nonzero()[0])).sum())


def _is_small(path: Path, bound: Bound, cells: Indices) -> Mask:
    """Whether the gain stays below 1 across each cell, if f0 is resolved there."""
    gain = np.fmin(bound.gain, LARGE_GAIN)
    length = np.abs(path.s[1:] - path.s[:-1])
    slope = (gain[1:] - gain[:-1]) / length
    before, after = slope[np.maximum(cells - 1, 0)], slope[np.minimum(cells + 1, slope.size - 1)]
    # The gain bulges between the ends by less than its slope changes towards the next cells.
    bulge = (np.abs(before - slope[cells]) + np.abs(after - slope[cells])) * length[cells] / 2
    small = np.maximum(gain[cells], gain[cells + 1]) + bulge < 1
    clear = np.maximum(bound.noise[cells], bound.noise[cells + 1]) < LOST
    return np.asarray(small & clear)


def _far_end(instance: Instance, edge: Complexes, radius: float) -> tuple[float, bool]:
    """A frequency above which all is quiet, and whether it takes `worst_gain` to show that.

    The gain tends to the `radius` of the difference operator. The cheap bound adds up the
    terms' sizes, and in a neutral equation it may tend to more.
    """
    f, times, (_, operator, first, _) = instance.f, instance.times, instance.structure
    sigma = float(edge[-1].real)
    top = max(f.ruling_radius(times, sigma, RULING), 4 * np.abs(edge).max(), instance.slowest)
    instance.effort.check(np.log(top / instance.slowest))
    if not operator.coefficients.size and f.order > 1:
        return top, False
    tops, level = top * 10 ** np.arange(SPARE_DECADES - np.log10(1 - radius)), (1 + radius) / 2
    gains = f.bound(times, sigma + 1j * tops).gain
    by_phases = bool(gains[-1] > level and (not first or len(instance.acting) == 1))
    if by_phases:
        gains = instance.worst_gain(sigma + 1j * tops, instance.acting, 1 - radius)
    settled = (gains > level).nonzero()[0].max(initial=-1) + 1
    return float(tops[min(settled, tops.size - 1)]), by_phases


def find_bands(instance: Instance, edge: Complexes) -> Bands:
    """The bands along `edge`, which must end right of every chain of roots."""
    _, operator, _, span = instance.structure
    radius = operator.radius(float(edge[-1].real))
    top, by_phases = _far_end(instance, edge, radius)

    def evaluate(s: Complexes, _: Indices) -> Bound:
        bound = instance.f.bound(instance.times, s)
        if by_phases and (unsure := bound.gain > radius).any():
            bound.gain[unsure] = instance.worst_gain(s[unsure], instance.acting, 1 - radius)
        return bound

    def judge(path: Path, bound: Bound, cells: Indices) -> Reals:
        length = np.abs(path.steps(cells))
        smooth = log_changes(path, bound, cells)[1] <= 1
        loud = ~(np.fmin(bound.gain[cells], bound.gain[cells + 1]) < 1)
        loud |= smooth & (length < NARROW_SHARE * np.abs(path.s[cells]))
        settled = loud | smooth & _is_small(path, bound, cells)
        return np.where(settled, 0.0, np.minimum(length * span / NARROW_TURN, 3.0))

    mesh = refine(along(edge, top, instance.slowest), evaluate, judge, instance.effort)
    path, bound, cells = mesh.path, mesh.values, mesh.path.cells
    quiet = (log_changes(path, bound, cells)[1] <= 1) & _is_small(path, bound, cells)
    return Bands(instance, mesh, np.append(~quiet, False), by_phases)
