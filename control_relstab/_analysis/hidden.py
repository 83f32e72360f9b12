"""Tell the user of a hidden mode that decides the verdict."""

from collections.abc import Callable
from typing import NamedTuple

from .._core.numerics.arrays import Complexes
from .._core.roots.interface import Equation
from .._plot.canvas import Subject
from .._warnings import HiddenModeWarning, warn
from .report import root_in_words

# More places than this are not listed.
MAX_NAMED = 3


class Hidden(NamedTuple):
    """The hidden `modes` on or right of a boundary, and the verdict `without` them."""

    modes: tuple[complex, ...] = ()
    without: str = ""

    @property
    def label(self) -> str:
        """A few words for a legend; none if there is no such mode."""
        if not self.modes:
            return ""
        places = list(dict.fromkeys(map(root_in_words, self.modes)))
        more = ", ..." if len(places) > MAX_NAMED else ""
        what = "hidden mode" if len(self.modes) == 1 else f"{len(self.modes)} hidden modes"
        return f"{what} at s = {', '.join(places[:MAX_NAMED])}{more}"

    def subject(self, name: str) -> Subject:
        """What a plot says of the model of this name."""
        return Subject(name, self.label, self.modes)

    @property
    def notes(self) -> list[str]:
        """The sentences for a printout or a warning."""
        if not self.modes:
            return []
        article, it = ("a ", "it") if len(self.modes) == 1 else ("", "them")
        return [
            f"The count includes {article}{self.label}: no feedback moves {it}.",
            f"Without {it}: {self.without}.",
            f"If the model's algebra left {it} as an artefact, rs.minimal removes {it}.",
        ]


def find_hidden(
    equation: Equation, edge: Complexes, name: str, verdict: Callable[[Equation], str]
) -> Hidden:
    """Warn of the hidden modes on or right of `edge`, with the `verdict` on the other roots."""
    found = equation.hidden_modes_right_of(float(edge.real.min()))
    if not (modes := found.inside(edge)).size:
        return Hidden()
    without = "no root is left" if found.rest is None else verdict(found.rest)
    hidden = Hidden(tuple(modes.tolist()), without)
    warn(f"loop {name}: {' '.join(hidden.notes)}", HiddenModeWarning)
    return hidden


def hidden_inside(equation: Equation, edge: Complexes) -> Hidden:
    """The hidden modes on or right of `edge`, for a picture that gives no verdict."""
    found = equation.hidden_modes_right_of(float(edge.real.min()))
    return Hidden(tuple(found.inside(edge).tolist()))


def as_clause(sentence: str) -> str:
    """A verdict, to follow a colon."""
    return sentence[0].lower() + sentence[1:].rstrip(".")
