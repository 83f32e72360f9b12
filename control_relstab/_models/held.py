"""What the public models that hold their delays are made of.

Their classes lie in `_analysis`, since their methods analyse them.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Generic, TypeVar

from .._core.numerics.arrays import Reals
from .._core.several_delays.state import StateTerm
from .delays import Delays
from .diagram import Diagram


@dataclass(frozen=True, eq=False)
class StateEquation:
    """x' = `a0` x + the sum of (A x + E x')(t - dead time) over `terms`."""

    a0: Reals
    terms: tuple[StateTerm, ...]
    delays: Delays


Form = TypeVar("Form", bound=Diagram | StateEquation)


@dataclass(frozen=True, eq=False, repr=False)
class HeldModel(Generic[Form]):
    """A model's mathematics, and its name if it was given one."""

    _form: Form
    _name: str | None = None


class HeldSystem(HeldModel[Diagram]):
    """A transfer function, which the package's functions take as an open loop."""


class HeldEquation(HeldModel[Diagram | StateEquation]):
    """A characteristic equation: a diagram's denominator, or a state equation."""
