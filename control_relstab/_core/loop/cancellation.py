"""The poles and zeros that cancel: modes that are in the model, but not in its response."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_matrix, csgraph

from ..numerics.arrays import Complexes, Indices, Reals, blocks, nearest_distance, quiet
from ..numerics.multiple_roots import MAX_MULTIPLICITY, merge_split_roots
from .factored import Loop

# A model's data may have been through conversions whose rounding they no longer show.
# So a root is taken to be off by this much, relatively, and by this many times as far
# as it moves in the perturbed loop.
INHERITED_ERROR = 1e-11
INHERITED_DRIFT = 100.0

# However uncertain they are, roots cancel only if that changes the response around
# them by less than this.
MAX_CHANGE = 1e-6


class Cancellation(NamedTuple):
    """The loop without its hidden `modes`, and those, each within its `error`."""

    rest: Loop
    modes: Complexes
    error: Reals


def _clusters(loop: Loop, radius: Reals) -> list[Indices]:
    """The groups of roots whose discs overlap, and that hold both a zero and a pole."""
    roots, pairs = loop.roots, []
    for rows in blocks(roots.size, roots.size):
        i, j = (np.abs(roots[rows, None] - roots) <= radius[rows, None] + radius).nonzero()
        pairs.append(np.array([i + rows.start, j]))
    i, j = np.concatenate(pairs, axis=1)
    _, group = csgraph.connected_components(coo_matrix((np.ones(i.size), (i, j))), directed=False)
    mixed = np.intersect1d(group[loop.powers > 0], group[loop.powers < 0])
    return [(group == number).nonzero()[0] for number in mixed]


def _quotient(more: Complexes, fewer: Complexes, size: float) -> Complexes | None:
    """The roots left when prod(s - more) is divided by prod(s - fewer), if it divides.

    Rounding scatters a multiple root, but keeps the polynomial of the whole cluster.
    So that is divided, and its remainder judged at the distance `size`.
    """
    if (more == more[0]).all() and np.abs(fewer - more[0]).max() <= MAX_CHANGE * size:
        return more[fewer.size :]
    if more.size > MAX_MULTIPLICITY:
        return None
    centre = more.mean()
    top, bottom = (np.poly((roots - centre) / size) + 0j for roots in (more, fewer))
    quotient = np.polydiv(top, bottom)[0]
    if np.abs(top - np.convolve(quotient, bottom)).max() > MAX_CHANGE:
        return None
    if not centre.imag:
        quotient = quotient.real
    return merge_split_roots(centre + size * np.roots(quotient).astype(complex), size)


def _with_conjugates(roots: Complexes, straddles_axis: bool) -> Complexes:
    return roots if straddles_axis else np.append(roots, roots.conj())


@quiet
def _cancel(loop: Loop, radius: Reals) -> Cancellation:
    """Cancel the zeros and poles that are within the sum of their `radius` of each other."""
    none = loop.poles[:0]
    if loop.vanishes:
        return Cancellation(Loop(none, none, loop.log_gain, loop.sign), loop.poles, loop.slack)
    reach = 2 * radius.max(initial=0.0)
    if not np.count_nonzero(nearest_distance(loop.zeros, loop.poles) <= reach):
        return Cancellation(loop, none, radius[:0])
    roots, is_zero, floor = loop.roots, loop.powers > 0, 1e-3 * loop.frequency_scale
    keep = np.ones(roots.size, bool)
    zeros, poles, modes, errors = [none], [none], [none], [radius[:0]]
    for cluster in _clusters(loop, radius):
        if roots[cluster].imag.max() < 0:
            continue  # its mirror image stands for it
        straddles = bool(roots[cluster].imag.min() <= 0)
        top, bottom = roots[cluster[is_zero[cluster]]], roots[cluster[~is_zero[cluster]]]
        more, fewer, into = (top, bottom, zeros) if top.size > bottom.size else (bottom, top, poles)
        left = _quotient(more, fewer, max(abs(more.mean()), floor))
        if left is not None:
            keep &= ~np.isin(roots, _with_conjugates(roots[cluster], straddles))
            into.append(_with_conjugates(left, straddles))
            # The modes are poles, since it is the poles that are counted.
            hidden = bottom if bottom.size == fewer.size else np.full(fewer.size, bottom.mean())
            modes.append(_with_conjugates(hidden, straddles))
            errors.append(np.full(modes[-1].size, loop.slack[cluster].max()))
    if keep.all():
        return Cancellation(loop, none, radius[:0])
    zeros.append(roots[keep & is_zero])
    poles.append(roots[keep & ~is_zero])
    rest = Loop(np.concatenate(zeros), np.concatenate(poles), loop.log_gain, loop.sign)
    return Cancellation(rest, np.concatenate(modes), np.concatenate(errors))


def without_hidden_modes(loop: Loop) -> tuple[Loop, Complexes]:
    """The loop and its modes, cancelling only what is too near to be told apart at all."""
    return (loop, loop.poles[:0]) if loop.vanishes else _cancel(loop, loop.slack)[:2]


def _cancel_uncertain(loop: Loop) -> Cancellation:
    radius = INHERITED_ERROR * np.abs(loop.roots)
    return _cancel(loop, radius + INHERITED_DRIFT * loop.drift if loop.perturbed else radius)


def cancel_to_rounding(loop: Loop) -> Cancellation:
    """Cancel every zero and pole that the model's data do not tell apart."""
    found = _cancel_uncertain(loop)
    if found.modes.size and loop.perturbed:
        # What is left keeps the measure of its rounding, if the same modes cancel in that.
        moved = _cancel_uncertain(replace(loop.perturbed, perturbed=loop)).rest
        if moved.roots.size == found.rest.roots.size:
            return found._replace(rest=replace(found.rest, perturbed=moved))
    return found
