"""Time responses as python-control's data, with names that stay text in its plots."""

import control as ct
import numpy as np

from .._core.numerics.arrays import Reals
from .._plot.foreign import DrawnAsText, DrawnListAsText
from .._plot.style import as_text


class TimeResponse(DrawnAsText, ct.TimeResponseData):  # type: ignore[misc]
    """python-control's data. `sysname` is the model's own, and `legend` labels the curve."""


class TimeResponses(DrawnListAsText, ct.TimeResponseList):  # type: ignore[misc]
    """python-control's list of responses, drawn with their own legends."""


def time_data(
    times: Reals,
    inputs: Reals | None,
    outputs: Reals,
    *,
    name: str,
    closed: bool,
    output_label: str,
) -> TimeResponse:
    """The data of a forced response, or of a step response if there are no `inputs`."""
    kind = "step" if inputs is None else "forced"
    heading = f"Closed-loop {kind}" if closed else kind.capitalize()
    if inputs is None:  # python-control gives a step response an axis of traces
        inputs, outputs = np.array([[times >= 0]], float), outputs[None, None]
    return TimeResponse(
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
