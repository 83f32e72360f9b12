"""What the results and the searches over lines and delays may know of a closed loop."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ..counts.interface import Doubt, RootCounter
from ..numerics.arrays import Complexes, Mask, Reals


class Estimates(NamedTuple):
    """Points after Newton's method; those `certain` are simple roots within `error`."""

    s: Complexes
    error: Reals
    certain: Mask


class HalfPlane(ABC):
    """The roots with Re s >= `sigma` at one `delay`; `count` is exact, and may be infinite."""

    sigma: float
    delay: float
    count: float

    @abstractmethod
    def roots(self) -> Complexes:
        """Exactly `count` roots, rightmost first; an ArithmeticError if they elude it."""

    @abstractmethod
    def doubts(self) -> list[Doubt]:
        """Whether the model's data settle these roots."""


class Equation(ABC):
    """A closed loop's characteristic equation f(s, h) = 0, with one delay h left free.

    A new kind of model implements this, and so gets every function about roots.
    """

    @property
    @abstractmethod
    def frequency_scale(self) -> float:
        """A typical frequency, which rescales with time."""

    @property
    @abstractmethod
    def ill_posed(self) -> bool:
        """Whether the equation loses its highest power of s at h = 0."""

    @abstractmethod
    def counter(self, edge: Complexes) -> RootCounter:
        """The count over all delays, for the boundary with the vertices `edge`."""

    @abstractmethod
    def right_of(self, sigma: float, delay: float) -> HalfPlane:
        """The roots on or right of any vertical line, at one delay."""

    def counts_right_of(self, sigma: Reals, delay: Reals) -> Reals:
        """The count for each pair of a line and a delay."""
        pairs = zip(sigma.tolist(), delay.tolist(), strict=True)
        return np.array([self.right_of(*pair).count for pair in pairs])

    @abstractmethod
    def asymptote(self, delay: float) -> float:
        """The rightmost real part that a chain of roots tends to; -inf if there is none."""

    @abstractmethod
    def total_roots(self, delay: float) -> float:
        """The number of roots in the whole plane, which delay mostly makes infinite."""

    @abstractmethod
    def newton(self, delay: Reals | float, seeds: Complexes, steps: int) -> Estimates:
        """At most `steps` Newton steps from each of `seeds`, each at its own delay."""

    @abstractmethod
    def velocity(self, delay: float, s: Complexes) -> Complexes:
        """ds/dh at the roots `s`."""

    @abstractmethod
    def split(self) -> tuple[Equation | None, Complexes]:
        """The equation of the roots that the delay moves, if any, and the other roots."""
