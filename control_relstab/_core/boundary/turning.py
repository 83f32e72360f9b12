"""A table of points on the boundary that includes every turning point of H and phi."""

import math
from dataclasses import dataclass

import numpy as np

from ..numerics import chebyshev
from ..numerics.arrays import EPS, Indices, Mask, Reals
from .panels import SETTLED, WIDE_GAP, Panels, cut, singular_points
from .trace import FAR, NEAR, Trace

# Rounding error in a sum over the roots, for each root, relative to the largest term.
TERM_NOISE = 8 * EPS

# Closer table rows save Newton steps. They are added, up to this many a panel,
# while the table has fewer entries (rows times roots) than one step costs.
MAX_ROWS_PER_PANEL = 12
CHEAP_ENTRIES = 1200

# Rows beyond the panels, as multiples of their reach: ever sparser, up to overflow.
TAIL = np.exp(np.cumsum(0.2 * 1.25 ** np.arange(28)))

# A turning point this close to the start of its piece, in panel widths, is the start.
AT_START = 1e-9


@dataclass(frozen=True)
class Rows:
    """Points of the edge, in order.

    `is_knot[loop, row]` marks the ends, corners, turning points, and both sides
    of each root on the edge, where `power` is that root's net power.
    """

    piece: Indices
    t: Reals
    power: Reals
    is_knot: Mask


def _slopes(
    trace: Trace, panels: Panels, log_gains: Reals, frozen: bool, lag: float | None
) -> tuple[Reals, Reals]:
    """Smooth multiples of H' and of each loop's phi' at the nodes, and their noise."""
    count = panels.piece.size
    t = panels.position(np.arange(count)[:, None], chebyshev.NODES)
    piece = panels.piece.repeat(chebyshev.NODES.size)
    gain, _, gain_slope, phase_slope = trace.sample(piece, t.ravel(), False).reshape(4, count, -1)
    roots = trace.powers.size
    # Rounding the nodes themselves matters beside a root that is close to the edge.
    slope_noise = TERM_NOISE * roots * (1 + panels.centre / panels.clearance)
    slope_noise /= panels.clearance
    if frozen:
        if lag is None:
            return gain_slope, slope_noise
        return np.vstack([gain_slope, phase_slope - lag]), np.tile(slope_noise, 2)
    s = trace.point(panels.piece[:, None], t)
    heading = trace.heading[panels.piece][:, None]
    gain = gain + log_gains[:, None, None]
    size = np.abs(s[:, -1])
    # Multiplying by Re s, scaled to size one, removes H's pole at the origin and adds
    # no zero within a panel.
    x = s.real / -s.real[:, -1:]
    rise = x * gain_slope - gain[0] * (heading.real / -s.real[:, -1:])
    turn = x * (s.real * phase_slope - heading.imag * gain) - s.imag * rise
    gain_noise = TERM_NOISE * (roots + np.abs(gain[0, :, 0]))
    rise_noise = slope_noise + gain_noise * np.abs(heading.real / s.real[:, -1:])[:, 0]
    turn_noise = (
        gain_noise + np.minimum(size, 2 * panels.centre + abs(trace.origin[-1])) * rise_noise
    )
    values = np.concatenate([rise, turn.reshape(-1, chebyshev.NODES.size)])
    return values, np.concatenate([rise_noise] + [turn_noise] * log_gains.size)


def _beyond_crossover(trace: Trace, log_gains: Reals) -> float:
    """A distance past which |G| < 1; phi turns once more before it."""
    degree = trace.loop.relative_degree
    if degree == 0:
        return 0.0
    return 2 * math.exp(min((trace.loop.log_gain + log_gains.max()) / degree, math.log(FAR)))


def _fixed_knots(trace: Trace, end: float) -> tuple[Indices, Reals, Reals]:
    """Piece, position and power of the ends, the corners and the roots on the edge."""
    last = trace.origin.size - 1
    piece = np.minimum(np.arange(last + 2), last)
    t, power = np.zeros((2, last + 2))
    t[-1] = end
    if trace.bent and trace.origin[0] == 0:
        t[0] = NEAR  # H = ln|G| / Re s has no value at the origin itself
    if not trace.touched:
        return piece, t, power
    on, at, net = singular_points(trace)
    regular = np.ones(piece.size, bool)
    regular[on[at == 0]] = False
    before, after = at > 0, at < trace.length[on]
    step = np.maximum(np.spacing(at), NEAR)
    return (
        np.concatenate([piece[regular], on[before], on[after]]),
        np.concatenate([t[regular], (at - step)[before], (at + step)[after]]),
        np.concatenate([power[regular], net[before], net[after]]),
    )


def tabulate(trace: Trace, log_gains: Reals, frozen: bool, lag: float | None) -> Rows:
    """Find the rows for the loop times each of exp(log_gains); see `Profile`.

    Several gains need a straight line, on which they share the turning points of H.
    """
    biproper = trace.loop.relative_degree == 0
    beyond = 0.0 if frozen else _beyond_crossover(trace, log_gains)
    if lag is None:
        panels = cut(trace, beyond, to_infinity=biproper, gap=WIDE_GAP)
    else:
        panels = cut(trace, beyond, to_infinity=True)
    end = panels.reach * SETTLED if biproper else FAR

    function, x = chebyshev.zeros(*_slopes(trace, panels, log_gains, frozen, lag))
    function, panel = np.divmod(function, panels.piece.size)
    turn, turn_piece = panels.position(panel, x), panels.piece[panel]
    inner = (turn > AT_START * panels.half[panel]) & (
        turn < np.minimum(trace.length[turn_piece], panels.reach * SETTLED / 10)
    )
    function, turn, turn_piece = function[inner], turn[inner], turn_piece[inner]

    finite = (panels.warp == 0).nonzero()[0]
    density = CHEAP_ENTRIES // max(finite.size * trace.powers.size, 1)
    density = min(max(density, 1), MAX_ROWS_PER_PANEL)
    spread = np.arange(1.0 - density, density, 2) / density
    filler = panels.position(finite[:, None], spread).ravel()
    tail = panels.reach * TAIL
    tail = tail[tail < end]

    piece, t, power = _fixed_knots(trace, end)
    fixed = t.size
    t = np.concatenate([t, turn, filler, tail])
    piece = np.concatenate(
        [
            piece,
            turn_piece,
            panels.piece[finite].repeat(density),
            np.full(tail.size, trace.origin.size - 1),
        ]
    )
    is_knot = np.zeros((log_gains.size, t.size), bool)
    is_knot[:, :fixed] = True
    is_knot[:, fixed : fixed + turn.size] = (function == 0) | (
        function == np.arange(1, log_gains.size + 1)[:, None]
    )
    powers = np.zeros(t.size)
    powers[:fixed] = power
    order = np.lexsort((t, piece))
    return Rows(piece[order], t[order], powers[order], is_knot[:, order])
