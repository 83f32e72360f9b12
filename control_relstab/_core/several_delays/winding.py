"""Count the roots on or right of a boundary by the argument principle.

The phase of f is followed through the loud bands, and only that of f0, its part without
delay, between them. Far up, f0 is a power of s, which closes the contour.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..diagram.values import PointTimes
from ..numerics.arrays import Complexes, Indices, Reals
from .bands import LOST, Bands, Instance, chosen, find_bands
from .characteristic import LogValue, TooMuchWork
from .mesh import Effort, Mesh, Path, log_changes, refine, take, wrapped

# The phase of a value with a larger relative error is not used.
USABLE = 0.05

# The way round a root on the boundary is widened this often before giving up.
MAX_DETOURS = 12

# The phase must come this near a whole number of half turns.
WHOLE = 0.3

# From this radius of the difference operator on, its chain is on the boundary to rounding.
ON_CHAIN = 1 - 1e-13

# Points at which a band that is too long to follow is sampled, to see if roots crowd there.
SAMPLES = 1000


class Winding(NamedTuple):
    """The count at each set of delays, and the points that were used."""

    counts: Reals
    points: Complexes


ENDLESS_WINDING = Winding(np.array([np.inf]), np.empty(0, complex))


def _judge(path: Path, f: LogValue, cells: Indices) -> Reals:
    first, last = f.noise[cells], f.noise[cells + 1]
    excess = np.where(np.maximum(first, last) < USABLE, log_changes(path, f, cells)[1], np.nan)
    return np.where(~(excess <= 1) & ~(np.fmin(first, last) < LOST), np.inf, excess)


def _follow(instance: Instance, times: PointTimes, path: Path, effort: Effort) -> Mesh[LogValue]:
    """Resolve f along `path`, whose labels choose among the values of `times`."""

    def evaluate(s: Complexes, label: Indices) -> LogValue:
        return instance.at(s, chosen(times, label))

    return refine(path, evaluate, _judge, effort)


def _detour(
    instance: Instance, times: PointTimes, mesh: Mesh[LogValue], first: int, last: int
) -> float | None:
    """The change of phase between two points of `mesh`, on a way round their left side."""
    a, b = mesh.path.s[[first, last]]
    left = 1j * (b - a)
    # From the real axis, the way may start anywhere on it.
    s = np.array([a, a + left, b + left, b] if a.imag else [a - abs(left), b + left, b])
    path = Path(s, np.full(s.size, mesh.path.label[first]), s != b)
    way = _follow(instance, times, path, instance.effort._replace(shortest=abs(left) / 1e3))
    if way.stuck.any():
        return None
    return float(log_changes(way.path, way.values, way.path.cells)[0].imag.sum())


def _phase_changes(instance: Instance, times: PointTimes, mesh: Mesh[LogValue]) -> Reals:
    """[point]: the change of phase on its cell, passing left of roots on the boundary."""
    path, stuck = mesh.path, mesh.stuck.copy()
    changes = np.zeros(path.s.size)
    changes[path.cells] = log_changes(path, mesh.values, path.cells)[0].imag
    while stuck.any():
        first = last = int(stuck.argmax())
        for _ in range(MAX_DETOURS):
            # Widen it to points that are clear of the root, and at least twofold.
            reach = abs(path.s[last] - path.s[first])
            a, b = path.s[first], path.s[last]
            while first and path.joined[first - 1] and abs(path.s[first] - a) <= reach:
                first -= 1
            while path.joined[last] and (stuck[last] or abs(path.s[last] - b) <= reach):
                last += 1
            if (change := _detour(instance, times, mesh, first, last)) is not None:
                break
        else:
            raise ArithmeticError(
                f"rounding hides the characteristic function near s = {path.s[first]:.6g}, so "
                "the roots there cannot be counted; move the boundary to the right"
            )
        changes[first:last], stuck[first:last] = 0.0, False
        changes[first] = change
    return changes


def _is_crowded(bands: Bands) -> bool:
    """Whether the mean of ln|f / f0| on the bands is positive beyond doubt.

    By Bode's integral, it is the sum of the distances by which roots lie inside.
    """
    path, cells = bands.mesh.path, bands.loud.nonzero()[0]
    steps, random = path.steps(cells), np.random.default_rng(0)
    drawn = random.choice(cells.size, SAMPLES, p=np.abs(steps) / np.abs(steps).sum())
    s = path.s[cells[drawn]] + random.uniform(size=SAMPLES) * steps[drawn]
    instance = bands.instance
    excess = (instance.at(s).log - instance.f.bound(instance.times, s).log).real
    return bool(excess.mean() > 5 * excess.std() / np.sqrt(SAMPLES))


def _delayed_phases(bands: Bands, times: PointTimes, s: Complexes, ratio: Complexes) -> Reals:
    """The phase of f / f0 at quiet points, as it grows from 0 with the delayed terms."""
    if bands.instance.f.order == 1 and not bands.by_phases:
        return wrapped(ratio).imag
    return np.asarray(np.angle(1 - bands.instance.gains(s, times, {})).sum(axis=1))


def wind(bands: Bands, times: PointTimes, sets: int, span: float) -> Winding:
    """The counts for `sets` sets of delays, whose terms lag by up to `span`.

    Each of `times` is one value, or one for each set.
    """
    instance, scan, loud = bands.instance, bands.mesh, bands.loud
    quiet = (scan.path.joined & ~loud).nonzero()[0]
    phase = np.full(sets, log_changes(scan.path, scan.values, quiet)[0].imag.sum())
    points = scan.path.s
    if loud.any():
        one = scan.path.within(loud, span, instance.effort._replace(cost=instance.f.cost * sets))
        label = np.arange(sets).repeat(one.s.size)
        path = Path(np.tile(one.s, sets), label, np.tile(one.joined, sets))
        mesh = _follow(instance, times, path, instance.effort)
        path, points = mesh.path, np.append(mesh.path.s, scan.path.s[quiet])
        phase += np.bincount(path.label, _phase_changes(instance, times, mesh), sets)
        # Where a band starts or ends, the phase changes hands between f0 and f.
        opens = np.diff(path.joined, prepend=False) & (path.s.imag > 0)
        borders = np.diff(loud, prepend=False) & (scan.path.s.imag > 0)
        if borders.any():
            ratio = take(mesh.values, opens).log - np.tile(scan.values.log[borders], sets)
            label = path.label[opens]
            handed = _delayed_phases(bands, chosen(times, label), path.s[opens], ratio)
            phase += np.bincount(label, np.where(path.joined[opens], handed, -handed), sets)
    counts = (instance.structure.degree * np.angle(scan.path.s[-1]) - phase) / np.pi
    whole = np.rint(counts) + 0.0
    if (loud[-2] and span) or not (np.abs(counts - whole) < WHOLE).all() or whole.min() < 0:
        raise ArithmeticError(
            "rounding spoils the characteristic function along this boundary, so its roots "
            "cannot be counted; move the boundary to the right"
        )
    return Winding(whole, points)


def count_inside(instance: Instance, edge: Complexes) -> Winding:
    """The count for one set of delays; infinite also if the roots are too many to count."""
    degree, operator, _, span = instance.structure
    if degree < 0 or operator.radius(float(edge[-1].real)) >= ON_CHAIN:
        return ENDLESS_WINDING
    bands = find_bands(instance, edge)
    try:
        return wind(bands, instance.times, 1, span)
    except TooMuchWork:
        if _is_crowded(bands):
            return ENDLESS_WINDING
        raise
