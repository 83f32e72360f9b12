"""The crossovers and margins that the Bode and Nyquist plots both mark."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from .._core.numerics.arrays import Reals
from .canvas import Canvas

CROSSOVER: dict[str, Any] = {
    "marker": "o",
    "markersize": 5,
    "markerfacecolor": "white",
    "linestyle": "",
}
GAIN_LIMIT: dict[str, Any] = CROSSOVER | {"marker": "s"}
MARGIN_BAR: dict[str, Any] = {"linewidth": 3.5, "alpha": 0.45, "solid_capstyle": "butt"}


@dataclass(frozen=True)
class Marks:
    """One curve's verdict; its points are rows of frequency, magnitude and phase."""

    name: str
    delay: float
    sigma: float
    count: float
    gain_range: tuple[float, float] | None
    phase_margin: float | None
    phase_frequency: float | None
    crossovers: Reals
    gain_limits: Reals

    @property
    def binding_crossover(self) -> Reals:
        """The crossover that sets the phase margin, if there is one."""
        if self.phase_frequency is None or math.isnan(self.phase_frequency):
            return self.crossovers[:, :0]
        return self.crossovers[:, [abs(self.crossovers[0] - self.phase_frequency).argmin()]]

    @property
    def verdict(self) -> str:
        if self.gain_range is None:
            text = (
                f"not stable, {self.count} root{'s' * (self.count != 1)} right of {self.sigma:.3g}"
            )
        else:
            lower, upper = self.gain_range
            gains = f"{lower:.3g} to {upper:.3g}" if lower else f"{upper:.3g}"
            text = f"stable, GM {gains}, PM {self.phase_margin:.3g}°"
        return text.replace("inf°", "inf").replace("inf", "∞")


def legend_entries(c: Canvas, marks: Sequence[Marks]) -> list[tuple[str, str | None]]:
    """Each curve's label, and its verdict if a label of the user's leaves that out."""
    labels = c.labels([f"{m.name}, h = {m.delay:.4g}: {m.verdict}" for m in marks])
    if c.options.label is None:
        return [(label, None) for label in labels]
    return [
        (label, f"h = {m.delay:.4g}: {m.verdict}") for label, m in zip(labels, marks, strict=True)
    ]


def along(sigma: float) -> str:
    return f" along Re s = {sigma:.4g}" if sigma else ""
