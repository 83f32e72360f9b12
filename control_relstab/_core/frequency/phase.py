"""The continuous phase of a diagram, and the frequencies that resolve its ripple.

Where the first terms of N and D outweigh the later ones, the phase is theirs to within a
quarter turn each. Only elsewhere must the ripple of the delays be followed.
"""

from __future__ import annotations

import numpy as np

from ..numerics.arrays import TURN, Reals
from ..several_delays.mesh import Mesh, log_changes, wrapped
from .line import USABLE, DiagramLine, Discs, geometric, ratio
from .sweep import Sweep, sweep

# Later terms this large beside the first may outweigh it between two points of an outline.
LOUD = 0.8

# The ripple is followed for at most this many radians of the delays.
MAX_FOLLOWED = 3e4


def ripple_end(outline: Mesh[Discs], size: float) -> float:
    """The frequency beyond which the ripple stays below `size`, as far as `outline` goes."""
    omega = outline.path.s.imag
    is_loud = ~(outline.values.ripple.max(axis=1) < size) | outline.stuck
    return float(omega[min(is_loud.nonzero()[0].max(initial=0) + 1, omega.size - 1)])


def follow(line: DiagramLine, lower: float, upper: float) -> Sweep:
    """The sweep from `lower` to `upper`, or as far as the ripple can be followed."""
    if line.ripple_span:
        upper = min(upper, lower + MAX_FOLLOWED / line.ripple_span)
    return sweep(line, line.path(geometric(lower, upper)), with_phase=False)


def _nearest_branch(phase: Reals, estimate: Reals) -> Reals:
    return np.asarray(phase + TURN * np.rint((estimate - phase) / TURN))


def _row_phases(found: Sweep) -> Reals:
    """The continuous phase at the rows of a sweep from the bottom, passing right of roots."""
    at, gaps = found.at, found.gaps
    steps = (at.slope.imag[1:] + at.slope.imag[:-1]) / 2 * np.diff(found.omega)
    steps[gaps.row] = np.pi * (gaps.orders @ [1, -1])
    is_negative = np.cos(found.log_at_rest.imag) < 0
    start = np.pi * (found.orders_at_rest @ [0.5, -0.5] - is_negative)
    changes = _nearest_branch(np.diff(at.log.imag), steps)
    return np.asarray(_nearest_branch(at.log.imag[0], start) + np.append(0.0, changes.cumsum()))


def _quiet_phases(line: DiagramLine, omega: Reals) -> Reals:
    """The phase up to a constant, at rising frequencies where the first terms rule."""
    outline = line.outline(np.union1d(omega, geometric(omega[0], omega[-1])))
    path, discs, first_terms = outline.path, outline.values, ratio(outline.values)
    in_s = first_terms._replace(slope=first_terms.slope / 1j)
    phase = np.append(0.0, log_changes(path, in_s, path.cells)[0].imag.cumsum())
    row = path.s.imag.searchsorted(omega)
    lag = 1j * omega[:, None] * [part.least_delay for part in line.far]
    ripple = wrapped(line.samples(path.s[row]).log + lag - discs.log[row]).imag
    return np.asarray(phase[row] + ripple @ [1, -1] - line.dead_time * omega)


def continuous_phase(line: DiagramLine, omega: Reals) -> Reals:
    """The phase at frequencies >= 0; NaN beyond where the ripple can be followed.

    It starts from 0 or -pi, less pi/2 for each integrator, and passes right of roots.
    """
    highest = max(omega.max(initial=0.0), line.extent[0])
    quiet_from = ripple_end(line.outline(geometric(line.bottom, 2 * highest)), LOUD)
    found = follow(line, line.bottom, max(quiet_from, line.extent[0]))
    if not found.omega.size:
        return np.zeros(omega.size)
    rows, last = _row_phases(found), found.omega[-1]
    phase, at = np.interp(omega, found.omega, rows), line.at(omega)
    phase = np.where(at.noise < USABLE, _nearest_branch(at.log.imag, phase), phase)
    beyond = omega > last
    phase[beyond] = np.nan
    if beyond.any() and last >= quiet_from:
        points, rank = np.unique(np.append(last, omega[beyond]), return_inverse=True)
        later = _quiet_phases(line, points)
        phase[beyond] = rows[-1] + later[rank[1:]] - later[0]
    return phase
