"""Refuse to analyse a diagram that is improper, not causal or not well posed."""

from .._core.diagram.infinity import Infinity, at_infinity
from .delays import known_times
from .diagram import Diagram

# A delay this many times all others together outweighs any power of them.
OUTWEIGHING = 1e5


def _check(limit: Infinity) -> None:
    if not limit.is_well_posed:
        raise ValueError(
            "the system is not well posed: a loop within it has no solution, or is of advanced "
            "type, with roots arbitrarily far to the right; check its sign, and give an "
            "improper block in it a roll-off, such as a derivative filter"
        )
    if not limit.is_causal:
        raise ValueError(
            "the system is not causal: a path through it has a negative dead time; a delay may "
            "only be divided out of a longer one"
        )
    if limit.relative_degree < 0:
        raise ValueError(
            "the system is improper: its gain grows without bound with frequency; add the "
            "missing roll-off, such as a derivative filter"
        )


def check_sound(diagram: Diagram, varied: str | None = None) -> None:
    """Check the diagram at the values of its delays, and at every value of `varied`."""
    _check(diagram.at_infinity)
    if varied is not None and diagram.divides_by_delay:
        times = known_times(diagram.delays)
        for time in 0.0, OUTWEIGHING * (sum(times.values()) or 1.0):
            if not at_infinity(diagram.block, times | {varied: time}).is_causal:
                raise ValueError(
                    "the system is not causal at some values of the varied delay, since it "
                    "divides by a delay; write the dead time that remains as a delay of its own"
                )
