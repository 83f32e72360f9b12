"""Each of some models at each of some delays."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks
from ..._core.numerics.progress import each
from ..._models.closed_loop import ClosedLoop, closed_loop, closed_loops
from ..._models.forms import Model, is_several

R = TypeVar("R")


def at_each_delay(
    sys: Model, delay: ArrayLike | None, vary: Any, analyse: Callable[[ClosedLoop], R]
) -> list[R]:
    """One result for each model at each delay, or at its own; the delays run fastest."""
    delays = [None] if delay is None else np.atleast_1d(_checks.delays(delay)).tolist()
    if not delays or isinstance(delays[0], list):
        raise ValueError("delay must be a number or a flat, non-empty list of numbers")
    first = delays[0]
    loops = closed_loops(sys, first, vary) if is_several(sys) else [closed_loop(sys, first, vary)]
    cases = [loop if h is first else replace(loop, value=h) for loop in loops for h in delays]
    return each(analyse, cases)


def gives_a_list(sys: Model, delay: ArrayLike | None) -> bool:
    """Whether several models or delays were given, even if only one is in the list."""
    return is_several(sys) or (delay is not None and np.ndim(delay) > 0)
