"""From a profile to the families of its crossings."""

from typing import NamedTuple

import numpy as np

from ..boundary.profile import MAX_SNAP, POSITION_FACTOR, Profile
from ..loop.factored import ROUNDING
from ..numerics.arrays import TURN, Complexes, Indices, Mask, Reals
from .families import ENDLESS, Families, Periodic, Sliding, isolated
from .multiplicity import change_at_crossing, leading_term

# Every float above this is a whole number, so being whole says nothing.
MAX_WHOLE = 2.0**52

# A critical delay whose relative error may exceed this is reported as in doubt.
DOUBTFUL_DELAY = 1e-4


class Doubt(NamedTuple):
    """A crossing that rounding leaves in doubt; `order` is its multiplicity."""

    delay: float
    root: complex
    order: int


class Census(NamedTuple):
    """The crossings of every loop, and what the counting starts from.

    `base` is the count before the crossings at zero delay, and `width` the total
    length in frequency of the bands where |G| > 1.
    """

    families: list[Families]
    base: Reals
    width: Reals
    doubts: list[Doubt]


def _total(profile: Profile, loop_index: Indices, values: Reals) -> Reals:
    return np.bincount(loop_index, values, profile.log_gains.size).astype(float)


def _is_whole(turns: Reals) -> Mask:
    return np.asarray((turns == np.rint(turns)) & (np.abs(turns) < MAX_WHOLE))


def _doubts(delay: Reals, root: Complexes, order: Indices, which: Mask) -> list[Doubt]:
    rows = zip(delay[which], root[which], order[which], strict=True)
    return [Doubt(float(h), complex(s), int(m)) for h, s, m in rows]


def undelayed_count(profile: Profile) -> Reals:
    """Nyquist's count at zero delay, in which a band that ends at -1 scores half.

    It is the poles inside, plus twice the whole turns through which the phase falls
    on the bands where |G| > 1; only the bands' ends are needed.
    """
    knots, crossovers = profile.knots, profile.crossovers
    above = knots.delay < 0
    opens = (above[1:].astype(float) - above[:-1]) * knots.starts_segment[:-1]
    turns = np.where(above[:-1], knots.turns[1:], knots.turns[:-1])
    turns[crossovers.segment] = crossovers.turns
    ends = opens.nonzero()[0]
    score = opens[ends] * (np.floor(turns[ends]) + np.ceil(turns[ends]))
    final = np.rint(profile.samples[1, -1] / np.pi) + 2 * profile.half_turns
    return np.asarray(
        profile.trace.inside
        + _total(profile, knots.loop_index[ends], score)
        + above[knots.row == 0] * 2 * profile.start_turns
        - above[~knots.starts_segment] * final
    )


def _knot_crossings(
    profile: Profile, at: Indices, direction: Reals, arrival: Reals
) -> tuple[Periodic, list[Doubt]]:
    """The crossings through the knots `at`: real, touching, multiple, or at a corner."""
    knots, trace = profile.knots, profile.trace
    row, delay, noise = knots.row[at], knots.delay[at] + 0.0, knots.noise[at]
    piece, s = profile.rows.piece[row], profile.s[row]
    heading = trace.heading[piece]
    corner = (heading * trace.heading[piece - 1].conj()).imag
    corner *= (profile.rows.t[row] == 0) & (piece > 0)
    grazes_outside = np.where(np.abs(corner) > ROUNDING, corner < 0, arrival > 0)
    change = np.append(0.0, direction)[at] + direction[at]
    order, coefficient = leading_term(trace, s, delay, noise)
    # At the origin the delay has no hold: one root stays, and the others pass through.
    fixed = (row == 0) & (trace.origin[0] == 0)
    s, order = np.where(fixed, 0, s), np.maximum(order - fixed, 1)
    pull = np.where(fixed, 1, s) / (coefficient * np.where(row == 0, 1j, heading) ** order)
    change_at = change_at_crossing(
        order, pull, change, grazes_outside, np.where(row == 0, 1.0, 2.0)
    )
    time_scale = 1 / trace.clearance(piece, profile.rows.t[row])
    error = noise * np.where(fixed, time_scale, -1 / s.real)
    vague = error > DOUBTFUL_DELAY * np.maximum(delay, time_scale)
    events = isolated(
        knots.loop_index[at], change, change_at, s, delay, np.fmin(2 * error, MAX_SNAP * delay)
    )
    return events, _doubts(delay, s, order, (order > 1) | vague)


def sliding_census(profile: Profile, last_delay: Reals) -> Census:
    """The crossings of a boundary left of the axis, before each loop's `last_delay`."""
    knots, crossovers = profile.knots, profile.crossovers
    delay, turns, loop_index = knots.delay, knots.turns, knots.loop_index[:-1]
    valid = knots.starts_segment[:-1]
    omega = profile.s.imag[knots.row]
    # The paper's Theorem 1: roots enter where phi falls.
    direction = ((turns[:-1] > turns[1:]).astype(float) - (turns[:-1] < turns[1:])) * valid
    rising = delay[1:] > delay[:-1]
    low = np.arange(valid.size) + ~rising
    high = np.arange(valid.size) + rising
    sense = np.where(rising, -direction, direction)
    start, omega_start = turns[low], omega[low]
    start[crossovers.segment] = crossovers.turns
    omega_start[crossovers.segment] = crossovers.points.s.imag
    at_zero = (delay[low] < 0) & (delay[high] > 0) & valid & _is_whole(start)
    first = np.floor(sense * start) + ~at_zero
    size = np.fmin(np.fmax(np.ceil(sense * turns[high]) - first, 0.0), ENDLESS)
    base = undelayed_count(profile) - _total(profile, loop_index, direction * at_zero)

    feasible = valid & (delay[high] > 0)
    use = (feasible & (delay[low] < last_delay[loop_index])).nonzero()[0]
    change = 2 * direction[use]
    sliding = Sliding(
        loop_index=loop_index[use],
        size=size[use],
        change=change,
        change_at=np.maximum(change, 0.0),
        at_zero=(at_zero & (size > 0))[use],
        profile=profile,
        segment=use,
        sense=sense[use],
        first=first[use],
        low=np.maximum(delay[low[use]], 0.0),
        high=delay[high[use]],
        omega_low=omega_start[use],
        omega_high=omega[high[use]],
    )
    families: list[Families] = [sliding]
    doubts: list[Doubt] = []
    on_knot = _is_whole(turns) & (delay >= 0) & (delay < last_delay[knots.loop_index])
    at = (on_knot & knots.starts_segment).nonzero()[0]
    if at.size:
        arrival = np.bincount(high, direction, delay.size)[at]
        events, doubts = _knot_crossings(profile, at, direction, arrival)
        families.append(events)
        base -= _total(profile, events.loop_index, arrival * events.at_zero)

    covered = np.abs(np.where(feasible, omega_start, omega[high]) - omega[low]) * valid
    return Census(families, base, _total(profile, loop_index, covered), doubts)


def _periodic(
    loop_index: Indices, change: Reals, s: Complexes, turns: Reals, noise: Reals, drift: Reals
) -> Periodic:
    """The crossings through points where |G| = 1 and the phase is `turns`.

    `noise` is the error of that phase, and `drift` the relative one of the frequency.
    """
    period = TURN / s.imag
    first = (turns - np.floor(turns)) * period
    size = np.full(loop_index.size, ENDLESS)
    change_at = np.maximum(change, 0.0)
    return Periodic(
        loop_index, size, change, change_at, first == 0, s, first, period, noise / s.imag, drift
    )


def _flat_crossings(profile: Profile, at: Indices) -> tuple[Periodic, list[Doubt]]:
    """The crossings through the knots `at`, where |G| = 1 with zero slope.

    The phase of G exp(-hs) there rises before the delay h = d(arg G)/d(omega) and
    falls after it. That decides the side from which a root touches, so each family
    is split in three: before that delay, at it (a multiple root), and after it.
    """
    knots = profile.knots
    row, above = knots.row[at], knots.delay < 0
    change = 2.0 * above[at - 1] - 2.0 * above[at + 1]
    noise = POSITION_FACTOR * knots.noise[at]
    whole = _periodic(knots.loop_index[at], change, profile.s[row], knots.turns[at], noise, noise)
    position = (profile.samples[3, row] - whole.first) / whole.period
    nearest = np.maximum(np.rint(position), 0.0)
    delay = whole.first + nearest * whole.period
    order, coefficient = leading_term(profile.trace, whole.root, delay, knots.noise[at])

    index = np.concatenate([0 * nearest, nearest, nearest + 1])
    size = np.concatenate([nearest, np.ones(at.size), whole.size])
    orders = np.concatenate([np.ones_like(order), order, np.ones_like(order)])
    pull = np.tile(1j / (coefficient * 1j**order), 3)
    part = np.tile(np.arange(at.size), 3)
    outside = (index > position[part]) != above[at + 1][part]
    change_at = change_at_crossing(orders, pull, change[part], outside, np.full(part.size, 2.0))
    first = whole.first[part] + index * whole.period[part]
    families = Periodic(
        loop_index=whole.loop_index[part],
        size=size,
        change=change[part],
        change_at=change_at,
        at_zero=(first == 0) & (size > 0),
        root=whole.root[part],
        first=first,
        period=whole.period[part],
        tolerance=whole.tolerance[part],
        drift=noise[part],
    )
    return families, _doubts(delay, whole.root, order, order > 1)


def _through_fixed_root(profile: Profile, at: Indices) -> tuple[Periodic, Reals, list[Doubt]]:
    """Where G = -1 on the real axis, a root stays there, and others pass through it.

    Returns their crossings, and what the first knots `at` add to the base count.
    """
    knots, trace = profile.knots, profile.trace
    s, noise = profile.s[knots.row[at]], knots.noise[at]
    delay = np.full(at.size, profile.samples[3, 0])
    error = noise * np.abs(1 / (trace.roots - s[0])).sum()
    delay[np.abs(delay) <= error] = 0.0
    leaves = knots.delay[at + 1] < 0
    change = np.where(leaves, -1.0, 1.0)
    order, coefficient = leading_term(trace, s, delay, noise)
    moving = np.maximum(order - 1, 1)
    pull = 1 / (coefficient * 1j**moving)
    change_at = change_at_crossing(moving, pull, change, np.zeros(at.size), np.ones(at.size))
    ahead = delay >= 0
    events = isolated(
        *(a[ahead] for a in (knots.loop_index[at], change, change_at, s, delay, error))
    )
    added = _total(profile, knots.loop_index[at], leaves + change * ~ahead)
    return events, added, _doubts(delay, s, moving, ahead & (moving > 1))


def periodic_census(profile: Profile) -> Census:
    """The crossings of a frozen profile: they repeat at each gain crossover."""
    knots, crossovers = profile.knots, profile.crossovers
    segment = crossovers.segment
    change = -2 * np.sign(knots.delay[segment])
    s, noise = crossovers.points.s, profile.crossover_noise
    drift = ROUNDING * (1 + 1 / np.abs(crossovers.points.gain_slope * s.imag))
    families = [_periodic(knots.loop_index[segment], change, s, crossovers.turns, noise, drift)]
    doubts: list[Doubt] = []
    unit = (knots.delay == 0) & knots.starts_segment
    if (at := (unit & (knots.row > 0)).nonzero()[0]).size:
        flat, doubts = _flat_crossings(profile, at)
        families.append(flat)
    base, width = undelayed_count(profile), np.zeros(profile.log_gains.size)
    for f in families:
        base -= _total(profile, f.loop_index, f.change / 2 * f.at_zero)
        endless = f.change * (f.size == ENDLESS)
        width += _total(profile, f.loop_index, endless * np.pi / f.period)
    if (at := (unit & (knots.row == 0) & _is_whole(knots.turns)).nonzero()[0]).size:
        events, added, more = _through_fixed_root(profile, at)
        families.append(events)
        base, doubts = base + added, doubts + more
    return Census([*families], base, width, doubts)
