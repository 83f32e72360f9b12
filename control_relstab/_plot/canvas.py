"""The keywords, figure handling and style that all plots share with python-control."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields
from typing import Any

import control as ct
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import is_color_like, to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

# Curves differ in more than colour, so that they survive a grey printer.
LINE_STYLES = ("-", "--", "-.", ":")
GUIDE: dict[str, Any] = {"color": "0.35", "linewidth": 0.8, "linestyle": ":"}
STABLE_FILL: dict[str, Any] = {"facecolor": "tab:green", "alpha": 0.2, "linewidth": 0}

ZERO_WIDTH_SPACE = "\u200b"


@dataclass(frozen=True)
class Options:
    ax: Any = None
    label: Any = None
    color: Any = None
    title: Any = None
    legend_loc: Any = None
    show_legend: bool | None = None
    rcParams: Mapping[str, Any] | None = None


def as_text(name: str) -> str:
    """A name that Matplotlib will neither read as a formula nor hide from a legend."""
    escaped = name.replace("$", r"\$")
    return ZERO_WIDTH_SPACE + escaped if name.startswith("_") else escaped


def titled(what: str, names: Sequence[str]) -> str:
    """A default title, in python-control's form."""
    unique = list(dict.fromkeys(names))
    subject = ", ".join(map(as_text, unique)) if len(unique) <= 4 else f"{len(unique)} systems"
    return f"{what} for {subject}"


def note(ax: Axes, text: str) -> None:
    """Say in words what an empty picture means."""
    box = {"facecolor": "white", "edgecolor": "0.6"}
    ax.text(
        0.5, 0.96, text, transform=ax.transAxes, ha="center", va="top", fontsize="small", bbox=box
    )


class Canvas:
    """A column of axes, made anew or given by the user, and the lines drawn on it."""

    def __init__(self, options: Options, rows: int, figsize_scale: float) -> None:
        self.options = options
        self.fresh = options.ax is None
        self.axes: list[Axes] = (
            _new_axes(rows, figsize_scale) if self.fresh else given_axes(options.ax, rows)
        )
        self.ax = self.axes[0]
        # Blank axes from the user are labelled; those that hold a plot are left alone.
        self.blank = not any(ax.has_data() for ax in self.axes)
        self.lines: list[list[Line2D]] = [[] for _ in self.axes]

    def labels(self, defaults: Sequence[str]) -> list[str]:
        """One label a curve: the user's, which may be formulas, or `defaults` as text."""
        label = self.options.label
        if label is None:
            return [as_text(name) for name in defaults]
        labels = [label] * len(defaults) if isinstance(label, str) else list(np.ravel(label))
        if len(labels) != len(defaults):
            raise ValueError(
                f"label has {len(labels)} entries; give one, or one for each of the "
                f"{len(defaults)} curves"
            )
        return [str(text) for text in labels]

    def colors(self, count: int) -> list[Any]:
        """One colour a curve: the user's, or those of the cycle that are not yet in use."""
        color = self.options.color
        if color is not None:
            colors = [color] * count if is_color_like(color) else list(color)
            if len(colors) != count or not all(map(is_color_like, colors)):
                raise ValueError(
                    f"color={color!r} is not usable; give one Matplotlib colour, or a list "
                    f"of {count}"
                )
            return colors
        cycle = plt.rcParams["axes.prop_cycle"].by_key().get("color", ["k"])
        used = {to_rgba(line.get_color()) for line in self.ax.get_lines()}
        cycle = sorted(cycle, key=lambda c: to_rgba(c) in used)
        return [cycle[i % len(cycle)] for i in range(count)]

    def plot(self, row: int, *args: Any, **kwargs: Any) -> Line2D:
        """Draw one line, and keep it for the result."""
        self.lines[row] += self.axes[row].plot(*args, **kwargs)
        return self.lines[row][-1]

    def name_axes(self, xlabel: str, *ylabels: str) -> None:
        if self.blank:
            self.axes[-1].set_xlabel(xlabel)
            for ax, ylabel in zip(self.axes, ylabels, strict=True):
                ax.set_ylabel(ylabel)

    def _legend(self, ax: Axes, default_loc: Any) -> Any:
        loc, show = self.options.legend_loc, self.options.show_legend
        handles, labels = ax.get_legend_handles_labels()
        entries = dict(zip(labels, handles, strict=True))
        if loc is None and show is None:
            show = len(entries) > 1
        if loc is False or (loc is None and not show) or not entries:
            return None
        return ax.legend(
            list(entries.values()), list(entries), loc=default_loc if loc is None else loc
        )

    def finish(
        self, title: str, legend_loc: str = "best", legend_rows: Sequence[int] = (0,)
    ) -> ct.ControlPlot:
        figure = self.ax.figure
        title = title if self.options.title is None else self.options.title
        if self.fresh and title:
            figure.suptitle(title)
        lines, axes, legends = np.full((3, len(self.axes), 1), None)
        for row, ax in enumerate(self.axes):
            lines[row, 0], axes[row, 0] = self.lines[row], ax
            if row in legend_rows:
                legends[row, 0] = self._legend(ax, legend_loc)
        return ct.ControlPlot(
            lines, axes, figure, legend=legends if len(axes) > 1 else legends[0, 0]
        )


def _new_axes(rows: int, height: float) -> list[Axes]:
    """Axes in the current figure if that is empty, and else in a new one."""
    figure: Figure | None = plt.gcf() if plt.get_fignums() else None
    if figure is None or figure.axes or figure.texts or figure.subfigs:
        width, usual = plt.rcParams["figure.figsize"]
        figure = plt.figure(figsize=(width, usual * height))
    figure.set_layout_engine("tight")
    axes = list(figure.subplots(rows, 1, sharex=True, squeeze=False)[:, 0])
    figure.align_ylabels()
    return axes


def given_axes(ax: Any, rows: int) -> list[Axes]:
    axes = list(np.ravel(np.array(ax, object)))
    if not all(isinstance(a, Axes) for a in axes):
        raise TypeError("ax must hold Matplotlib axes; for an earlier plot, pass ax=cplt.axes")
    if len(axes) != rows:
        raise ValueError(
            f"this plot needs {rows} axes, and ax has {len(axes)}; pass the axes of a plot of "
            "the same kind"
        )
    return axes


@contextmanager
def canvas(keywords: Mapping[str, Any], rows: int = 1, height: float = 1.0) -> Iterator[Canvas]:
    """Open a canvas in python-control's style; `height` scales a new figure."""
    known = [field.name for field in fields(Options)]
    if unknown := sorted(set(keywords) - set(known)):
        raise TypeError(
            f"unrecognized keywords: {', '.join(unknown)}; besides its own options, a plot "
            f"takes {', '.join(known)}"
        )
    options = Options(**keywords)
    style: Any = options.rcParams
    if style is None:
        style = ct.config.defaults.get("ctrlplot.rcParams", ct.rcParams)
    # A backend that first loads inside the context would have its settings undone.
    load_backend: Any = plt.draw_if_interactive
    load_backend()
    with plt.rc_context(style):
        yield Canvas(options, rows, height)
