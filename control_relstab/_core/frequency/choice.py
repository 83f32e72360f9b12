"""Choose the `Response`: the paper's if a diagram is one delay in series with a rational G."""

from ..diagram.blocks import Block, Times
from ..diagram.terms import Expansion
from ..several_delays.reduction import series_form
from .diagram import DiagramResponse
from .interface import Response
from .response import LoopResponse


def response_of(diagram: Block | Expansion, times: Times, sigma: float = 0.0) -> Response:
    """The response along Re s = `sigma`; `times` holds the value of every delay."""
    diagram = diagram if isinstance(diagram, Expansion) else Expansion(diagram)
    series = series_form(diagram, times, None)
    if series and series.loop.relative_degree >= 0:
        return LoopResponse(series.loop, sigma, series.shift.offset)
    return DiagramResponse(diagram.block, times, sigma)


def response_of_system(diagram: Expansion, times: Times) -> Response:
    """The response on the imaginary axis of a system that is not to be closed."""
    response = response_of(diagram, times)
    response.is_open_loop = False
    return response
