"""How much an error in each signal of a diagram matters to its output.

The signals have their own units, and some are zero but for rounding, as in a Smith
predictor with a perfect model. So each error is judged by the gain from there to the
output, at the frequencies that an error within one cell has: 1 / length and above.
"""

from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import Complexes, Reals
from .cascade import Cascade
from .nodes import (
    ClosedLoop,
    Leaf,
    Node,
    Parallel,
    Series,
    Transforms,
    longest_lag,
    transforms,
    walk,
)

# The gains are taken on a ray that keeps clear of real and of lightly damped poles.
DIRECTION = np.exp(1j)
POINTS_PER_DECADE = 3

# Along the ray a delay would hide all that lies before it, so its loss is limited.
MAX_DELAY_LOSS = 0.5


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


def _paths(root: Node, found: Transforms, rates: Reals) -> dict[Node, tuple[Reals, Reals]]:
    """For each node, the gain from the input to its input, and from its output to the output."""
    paths = {root: (np.ones(rates.size), np.ones(rates.size))}
    for node in reversed(list(walk(root))):
        before, after = paths[node]
        if isinstance(node, Parallel):
            paths.update(dict.fromkeys(node.parts, (before, after)))
        elif isinstance(node, Series):
            gains = [np.abs(found[part][0]) + 0 * rates for part in node.parts]
            for i, part in enumerate(node.parts):
                paths[part] = np.prod([before, *gains[:i]], 0), np.prod([after, *gains[i + 1 :]], 0)
        elif isinstance(node, ClosedLoop):
            forward, backward = (found[part][0] for part in node.parts)
            sensitivity = 1 / np.abs(1 + forward * backward)
            # Feedback corrects nothing until it has come round the loop.
            corrected = np.where(
                rates * longest_lag(node) < 1, sensitivity, np.fmax(sensitivity, 1.0)
            )
            paths[node.forward] = before * sensitivity, after * corrected
            closed = np.abs(forward)
            paths[node.backward] = before * closed * sensitivity, after * closed * corrected
    return paths


def influence(root: Node, span: float, fastest: float) -> Influence:
    """The influences in a response that lasts `span`; nothing is quicker than `fastest`."""
    decades = np.log10(1 + fastest * span) + 2
    rates = np.logspace(0, decades, int(POINTS_PER_DECADE * decades)) / span
    s = DIRECTION * rates

    def of_leaf(leaf: Leaf) -> tuple[Complexes, Complexes]:
        if isinstance(leaf, Cascade):
            return leaf.transforms(s, np.zeros(leaf.poles.size))
        exponent = float(leaf.time) * s
        return np.exp(-np.minimum(exponent.real, MAX_DELAY_LOSS) - 1j * exponent.imag), 0 * s

    found = transforms(root, of_leaf)
    paths, gross = _paths(root, found, rates), 0.0
    gains: dict[Node, Reals] = {}
    for node, (before, after) in paths.items():
        own = np.abs(found[node][0]) + 0 * rates
        gross = max(gross, float(_from_here_up(before * own * after)[0]))
        if isinstance(node, ClosedLoop):
            gains[node] = _from_here_up(paths[node.forward][1] * np.abs(found[node.forward][0]))
        elif isinstance(node, Leaf):
            # What the node makes of an error that is allowed in its input is allowed too.
            passed_on = _from_here_up(after * own) / _from_here_up(own)
            gains[node] = np.fmin(_from_here_up(after), passed_on)
    return Influence(rates, gains, float(np.nanmax(np.abs(found[root][0]))), gross)
