"""The checked step response of a diagram, within a limit on the work."""

from typing import NamedTuple

import numpy as np

from ..diagram.blocks import Block, Times
from ..numerics.arrays import quiet
from ..numerics.progress import report
from . import checks
from .network import network
from .polynomials import TERMS, Piecewise
from .steps import TOLERANCE, Simulation

# The simulation runs this far past the span, relatively, to hold a jump at its very end.
OVERRUN = 1e-9

# A span that ends at the step, or before it, still needs one cell.
SHORTEST_SPAN = 1e-100

# From this count of cells on, at each double of it, the count that is still needed is
# forecast, so that a hopeless span is refused within a second.
FIRST_FORECAST = 2_048

# Jumps, and the terms from this degree on, are what keeps the cells short.
SMOOTH_DEGREE = 4

# A span longer than this, beside the shortest time scale, makes the integrators overflow.
MAX_TIME_RATIO = 1e30


class TooManySteps(ValueError):
    """The span needs more time steps than the caller allows."""


class StepResponse(NamedTuple):
    """The `signal`, which ends early if it overflows, and the results of its checks."""

    signal: Piecewise
    misfit: float
    spoilt_from: float
    lacks_growth: bool


def _cells_needed(simulation: Simulation, span: float) -> float:
    """The count at the present pace, until the span ends or what sets the pace has died out."""
    recent = simulation.output(first=simulation.count // 2)
    bends = np.abs(recent.series[1:, SMOOTH_DEGREE:]).max(axis=1)
    activity = np.maximum(bends, np.abs(recent.jumps)) / simulation.scale
    earlier, later = (half.max() for half in np.array_split(activity, 2))
    pace = activity.size / recent.widths.sum()
    remaining = pace * (span - simulation.time)
    if later < TOLERANCE:  # the pace is set inside the diagram, and the output shows no trend
        return simulation.count
    if later < earlier:
        lifetime = np.log(later / TOLERANCE) / np.log(earlier / later) * activity.size / 2
        remaining = min(remaining, lifetime)
    return float(simulation.count + remaining)


@quiet
def step_response(block: Block, times: Times, span: float, max_steps: int) -> StepResponse:
    """The response up to `span`. A time step is one node of one cell."""
    span = max(span, SHORTEST_SPAN)
    simulation = Simulation(network(block, times, span), span * (1 + OVERRUN))
    if span * simulation.fastest > MAX_TIME_RATIO:
        raise TooManySteps
    forecast, max_cells = FIRST_FORECAST, max_steps // TERMS
    for _ in simulation.run():
        report(simulation.time / span)
        needed: float = simulation.count
        if needed == forecast:
            needed, forecast = _cells_needed(simulation, span), 2 * forecast
        if needed > max_cells or simulation.is_full:
            raise TooManySteps
    signal = simulation.output()
    return StepResponse(
        signal,
        checks.misfit(simulation, signal, block, times),
        checks.spoilt_from(simulation, signal),
        checks.lacks_growth(simulation, signal, block, times),
    )
