"""Time responses as python-control's data, with names that stay text in its plots."""

import copy
from typing import Any

import control as ct
import numpy as np

from .._core.numerics.arrays import Reals
from .._plot.canvas import as_text


class TimeResponse(ct.TimeResponseData):  # type: ignore[misc]
    """python-control's data. `sysname` is the model's own, and `legend` labels the curve."""

    legend: str

    def as_drawn(self) -> Any:
        """A copy for python-control's plots, which put `sysname` in the legend as it is."""
        drawn = copy.copy(self)
        drawn.sysname = as_text(self.legend)
        return drawn

    def plot(self, *args: Any, **kwargs: Any) -> Any:
        """Plot the response; the arguments are those of `control.time_response_plot`."""
        return ct.time_response_plot(self.as_drawn(), *args, **kwargs)


class TimeResponses(ct.TimeResponseList):  # type: ignore[misc]
    """python-control's list of responses, drawn with their own legends."""

    def plot(self, *args: Any, **kwargs: Any) -> Any:
        """Plot the responses; the arguments are those of `control.time_response_plot`."""
        drawn = (r.as_drawn() if isinstance(r, TimeResponse) else r for r in self)
        return ct.TimeResponseList(drawn).plot(*args, **kwargs)


def time_data(
    times: Reals,
    inputs: Reals | None,
    outputs: Reals,
    *,
    name: str,
    legend: str,
    closed: bool,
    output_label: str,
) -> TimeResponse:
    """The data of a forced response, or of a step response if there are no `inputs`."""
    kind = "step" if inputs is None else "forced"
    heading = f"Closed-loop {kind}" if closed else kind.capitalize()
    if inputs is None:  # python-control gives a step response an axis of traces
        inputs, outputs = np.array([[times >= 0]], float), outputs[None, None]
    response = TimeResponse(
        times,
        outputs,
        inputs=inputs,
        issiso=True,
        output_labels=[output_label],
        input_labels=["u[0]"],
        title=f"{heading} response for {as_text(name)}",
        sysname=name,
        plot_inputs=kind == "forced",
        trace_labels=["From u[0]"] if kind == "step" else None,
        trace_types=[kind],
    )
    response.legend = legend
    return response
