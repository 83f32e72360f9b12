"""Each of some models at each of some delays."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._core.loop.factored import Loop
from .._models.forms import Model, for_each, is_several

R = TypeVar("R")


def at_each_delay(
    sys: Model, delay: ArrayLike, analyse: Callable[[Loop, str, float], R]
) -> list[R]:
    """One result for each model at each delay; the delays run fastest."""
    delays = np.atleast_1d(_checks.delays(delay))
    if delays.ndim > 1 or not delays.size:
        raise ValueError("delay must be a number or a flat, non-empty list of numbers")
    found = for_each(
        sys, lambda loop, name: [analyse(loop, name, h) for h in delays.tolist()], list
    )
    return [result for group in found for result in group] if is_several(sys) else list(found)
