"""How much an error in each signal of a diagram matters to its output.

The signals have their own units, and some are zero but for rounding, as in a Smith
predictor with a perfect model. So each error is judged by the gain from there to the
output, at the frequencies that an error within one cell has: 1 / length and above.
"""

from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import Complexes, Reals
from .nodes import (
    RAY,
    ClosedLoop,
    Leaf,
    Node,
    Parallel,
    Series,
    gains_at,
    longest_lag,
    resonances,
    walk,
)

POINTS_PER_DECADE = 3
MAX_RESONANCES = 100

# High gain makes a loop quicker than its blocks, and it corrects no error that is quicker
# still. So the gains are also taken at these multiples of the fastest rate.
FAR_RATES = 10.0 ** np.arange(4, 31, 2)

# A node of high gain may keep this many times the error that its influence allows. With
# more, a cell could step over the whole transient of a loop around integrators.
MAX_LENIENCE = 100.0


@dataclass(frozen=True, eq=False)
class Influence:
    """`gains[node]` are those to the output, at each of the rising `rates` and above.

    `output` is about the size of the step response, and `gross` that of its greatest
    part before parts cancel.
    """

    rates: Reals
    gains: dict[Node, Reals]
    output: float
    gross: float

    def on_cell(self, duration: float) -> dict[Node, float]:
        index = max(int(self.rates.searchsorted(1 / duration)) - 1, 0)
        return {node: float(gains[index]) for node, gains in self.gains.items()}


def _from_here_up(gains: Reals) -> Reals:
    return np.asarray(np.fmax.accumulate(gains[::-1])[::-1])


def _paths(
    root: Node, found: dict[Node, Complexes], s: Complexes, rates: Reals
) -> dict[Node, tuple[Reals, Reals]]:
    """For each node, the gains from the diagram's input to it, and from it to the output.

    `found` holds the nodes' transfer functions at the points `s`, one for each of `rates`.
    """
    at_once = gains_at(root, s, through_delays=0.0)
    paths = {root: (np.ones(rates.size), np.ones(rates.size))}
    for node in reversed(list(walk(root))):
        before, after = paths[node]
        if isinstance(node, Parallel):
            paths.update(dict.fromkeys(node.parts, (before, after)))
        elif isinstance(node, Series):
            gains = [np.abs(found[part]) for part in node.parts]
            for i, part in enumerate(node.parts):
                paths[part] = np.prod([before, *gains[:i]], 0), np.prod([after, *gains[i + 1 :]], 0)
        elif isinstance(node, ClosedLoop):
            forward, backward = (found[part] for part in node.parts)
            sensitivity = 1 / np.abs(1 + forward * backward)
            # Until an error has come round the loop, only the paths without delay correct it.
            at_first = 1 / np.abs(1 + at_once[node.forward] * at_once[node.backward])
            corrected = np.where(
                rates * longest_lag(node) < 1, sensitivity, np.fmax(sensitivity, at_first)
            )
            paths[node.forward] = before * sensitivity, after * corrected
            closed = np.abs(forward)
            paths[node.backward] = before * closed * sensitivity, after * closed * corrected
    return paths


def _rates(root: Node, span: float, fastest: float) -> Reals:
    """Frequencies from 1 / `span` to well past `fastest`, with some of the resonances."""
    decades = np.log10(1 + fastest * span) + 2
    spread = np.logspace(0, decades, int(POINTS_PER_DECADE * decades)) / span
    omega = resonances(root, MAX_RESONANCES)
    return np.union1d(np.append(spread, fastest * FAR_RATES), omega[omega > 1 / span])


def influence(root: Node, span: float, fastest: float) -> Influence:
    """The influences in a response that lasts `span`; nothing is quicker than `fastest`.

    An error may set off a resonance, so its gains are taken beside the imaginary axis.
    A step does not, so sizes are taken on the `RAY`.
    """
    rates = _rates(root, span, fastest)
    axis, ray = 1 / span + 1j * rates, RAY * rates
    on_axis, on_ray = gains_at(root, axis), gains_at(root, ray)
    paths = _paths(root, on_axis, axis, rates)
    gains: dict[Node, Reals] = {}
    for node, (_, after) in paths.items():
        if isinstance(node, ClosedLoop):
            gains[node] = _from_here_up(paths[node.forward][1] * np.abs(on_axis[node.forward]))
        elif isinstance(node, Leaf):
            # What the node makes of an error that is allowed in its input is allowed too.
            passed_on = _from_here_up(after * np.abs(on_axis[node]))
            passed_on /= _from_here_up(np.abs(on_ray[node]))
            onward = _from_here_up(after)
            gains[node] = np.fmax(np.fmin(onward, passed_on), onward / MAX_LENIENCE)
    ray_paths = _paths(root, on_ray, ray, rates)
    parts = [before * np.abs(on_ray[node]) * after for node, (before, after) in ray_paths.items()]
    return Influence(rates, gains, float(np.nanmax(np.abs(on_ray[root]))), float(np.nanmax(parts)))
