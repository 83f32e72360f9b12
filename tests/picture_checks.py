"""What a machine can see in a plot: marks out of view or under a legend, and lost colours."""

import numpy as np
from matplotlib.colors import to_rgba
from matplotlib.text import Text

# A colour must differ from the background by this much in some channel, after its alpha.
LEAST_CONTRAST = 0.06


def legends(cplt):
    return [legend for legend in np.ravel(cplt.legend) if legend is not None]


def legend_texts(cplt):
    return [text.get_text() for legend in legends(cplt) for text in legend.get_texts()]


def marked(ax, marker):
    return np.concatenate(
        [line.get_xydata() for line in ax.get_lines() if line.get_marker() == marker]
    )


def shaded(ax, label):
    (spans,) = (c for c in ax.collections if c.get_label() == label)
    return np.array([path.get_extents().intervalx for path in spans.get_paths()])


def _shows(color, alpha, background):
    *rgb, opacity = to_rgba(color, alpha)
    return opacity * np.abs(np.subtract(rgb, background[:3])).max() > LEAST_CONTRAST


def _colors(ax):
    """Each thing that is drawn, with those of its colours of which one must show."""
    for line in ax.get_lines():
        if np.size(line.get_xdata()) and line.get_linestyle() != "None":
            yield line, [line.get_color()]
        elif np.size(line.get_xdata()) and line.get_marker() not in ("None", ""):
            yield line, [line.get_markeredgecolor(), line.get_markerfacecolor()]
    for patch in ax.patches:
        yield patch, [patch.get_facecolor(), *[patch.get_edgecolor()] * bool(patch.get_linewidth())]
    for collection in ax.collections:
        if collection.get_paths():
            yield collection, [*collection.get_facecolor(), *collection.get_edgecolor()]
    for text in ax.texts:
        yield text, [text.get_color()]


def lost_colors(ax, exempt=()):
    for artist, colors in _colors(ax):
        box = artist.get_bbox_patch() if isinstance(artist, Text) else None
        background = to_rgba(box.get_facecolor() if box else ax.get_facecolor())
        if artist not in exempt and not any(
            _shows(color, artist.get_alpha(), background) for color in colors
        ):
            yield f"{artist} has the background's colour"


def is_in_view(ax, x, y):
    """Whether a point is; NaN stands for any value."""
    ax.get_xlim(), ax.get_ylim()
    ax.apply_aspect()
    limits = (sorted(ax.get_xlim()), sorted(ax.get_ylim()))
    return not any(v < low or v > high for v, (low, high) in zip((x, y), limits, strict=True))


def faults(cplt, marks, exempt=()):
    """What is wrong with a plot whose deciding `marks` are rows of axes, x and y."""
    axes = cplt.axes.ravel()
    found = [fault for ax in axes for fault in lost_colors(ax, exempt)]
    for row, x, y in marks:
        ax, legend = axes[row], axes[row].get_legend()
        if not is_in_view(ax, x, y):
            found.append(f"the mark at ({x:.4g}, {y:.4g}) is out of view")
        elif legend and legend.get_window_extent().contains(*ax.transData.transform((x, y))):
            found.append(f"the legend covers the mark at ({x:.4g}, {y:.4g})")
    return found
