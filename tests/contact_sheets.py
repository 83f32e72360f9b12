"""Draw every plot of a dozen unlike loops as contact sheets, and check what a machine can see.

    python tests/contact_sheets.py FOLDER [--plots bode poles] [--styles dark] [--modes alone]

A sheet is one plot in one style, alone or overlaid; on it, each loop stands at sigma = 0 and
beside that at sigma < 0. Look at them all after a change to a plot. A new loop is one more
entry of `LOOPS`, and a new plot one more of `PLOTS`.
"""

import argparse
import itertools
import sys
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import control as ct
import matplotlib.pyplot as plt
import numpy as np
from picture_checks import faults

import control_relstab as rs

STYLES = {"light": "default", "dark": "dark_background"}
MODES = ("alone", "overlaid")
COLUMNS, DPI = 4, 75


class Case(NamedTuple):
    """Some models, a delay of interest, and a boundary that asks for a decay rate.

    The `rational` loop is like the first model, for python-control's own plots.
    """

    models: list
    rational: ct.TransferFunction
    delay: float
    sigma: float

    @property
    def model(self):
        return self.models[0]

    @property
    def other(self):
        """Something to draw on: a loop with other limits."""
        return ct.tf(0.4 * self.rational, name="other")


def _case(model, delay, sigma):
    model = ct.tf(model, name="L")
    return Case([model], model, delay, sigma)


def _family():
    loop = (1 + 1 / (6 * s)) / (5 * s + 1)
    models = [ct.tf(k / 2 * loop, name=f"P{k}") for k in range(1, 9)]
    return Case(models, models[0], 2, -0.1)


def _smith_predictor():
    controller, plant = 2 + 1 / s, 1 / (2 * s + 1)
    predictor = rs.feedback(controller, plant * (1 - rs.delay(2.0)))
    return Case([predictor * plant * rs.delay()], controller * plant, 2.2, -0.05)


def _inner_loop():
    """Not stable without its outer loop."""
    inner = rs.feedback(rs.delay(1.0) / s, 2)
    return Case([-inner * rs.delay()], ct.tf(-1 / (s + 2)), 0.1, -0.05)


def _neutral_loop():
    lead, echo = 0.3 * (s + 2) / (s + 1), rs.feedback(1, 0.4 * rs.delay(1.0))
    return Case([lead * echo * rs.delay()], lead, 1.4, -0.05)


def _pi(unit):
    return _case(
        0.9 * (1 + 1 / (10 * unit * s)) * 2.5 / (12 * unit * s + 1), 9 * unit, -0.05 / unit
    )


def _pid(unit):
    controller = 1.2 * (1 + 1 / (8 * unit * s) + 1.5 * unit * s)
    return _case(controller * 2 / (10 * unit * s + 1), 2 * unit, -0.08 / unit)


s = ct.tf("s")
LOOPS = {
    "PI, minutes": _pi(60),
    "PI, microseconds": _pi(1e-6),
    "ideal PID, minutes": _pid(60),
    "ideal PID, microseconds": _pid(1e-6),
    "integrating": _case((0.5 + 0.0625 / s) / s, 1, -0.2),
    "unstable": _case(2 * (1 + 1 / (8 * s)) / (2 * s - 1), 0.5, -0.1),
    "barely stabilised": _case(20 / (s - 19), 0.01, -0.5),
    "lightly damped": _case(0.3 / s * 100 / (s * s + 0.2 * s + 100), 0.3, -0.05),
    "bi-proper": _case(0.6 * (s + 3) / (s + 1), 1, -0.2),
    "stable at all delays": _case(0.5 / (s + 1), 2, -0.2),
    "never stable": _case(0.5 / (s - 1), 1, -0.1),
    "hidden mode": _case(1 / s + 0.1 / s**2, 0.5, -0.05),
    "family of eight": _family(),
    "Smith predictor": _smith_predictor(),
    "inner delayed loop": _inner_loop(),
    "neutral loop": _neutral_loop(),
    "windows": _case(1 / (s**3 + s**2 + 2 * s + 1), 3, -0.02),
}


class Plot(NamedTuple):
    """How to `draw` a case for a sigma, what to draw it `over`, and its `deciding` marks.

    The marks are rows of axes, x and y, with NaN for a coordinate that may be anything.
    """

    draw: Callable
    over: Callable
    deciding: Callable = lambda case, sigma: []


def _ends(result):
    return [end for interval in result.stable_intervals for end in interval if end < np.inf]


def _limits(models, sigma, y=np.nan):
    return [(0, end, y) for end in _ends(rs.relative_stability(models, sigma))]


def _margins(case, sigma):
    return [rs.delay_stability_margins(G, case.delay, sigma=sigma) for G in case.models]


def _crossovers(G, delay, sigma):
    """By a sweep, which needs nothing of the package; none for a model that holds its delays."""
    if isinstance(G, rs.DelaySystem):
        return []
    omega = np.geomspace(1e-4, 1e3, 20_000) / delay
    s = sigma + 1j * omega
    above = abs(G(s) * np.exp(-delay * s)) > 1
    return omega[1:][above[1:] != above[:-1]]


def _boundary_marks(case, sigma):
    if sigma == 0:
        return [(2, omega, np.nan) for omega in _crossovers(case.model, case.delay, 0)]
    result = rs.relative_stability(case.model, sigma)
    deciding = np.isin(result.critical_delays, _ends(result))
    return [(2, root.imag, np.nan) for root in result.crossing_roots[deciding]]


def _bode_marks(case, sigma):
    marks = [(0, w, 0) for G in case.models for w in _crossovers(G, case.delay, sigma)]
    for margins in _margins(case, sigma):
        for gain, w in zip(margins.gain_range or (), margins.gain_frequencies or (), strict=True):
            marks += [(0, w or np.nan, -20 * np.log10(gain))] if w < np.inf else []
    return marks


def _nyquist_marks(case, sigma):
    gains = [k for margins in _margins(case, sigma) for k in margins.gain_range or () if k > 0.1]
    return [(0, -1 / k, 0) for k in [1, *gains]]


def _pole_marks(case, sigma):
    sets = [found.poles for found in rs.delay_pole_map(case.models, case.delay)]
    return [(0, r.real, r.imag) for roots in sets for r in [*roots[:1], *roots[roots.real >= 0]]]


def _locus_marks(case, sigma):
    roots = rs.relative_stability(case.model, sigma, 1.5 * case.delay).crossing_roots
    return [(0, root.real, side * root.imag) for root in roots for side in (1, -1)]


def _poles(case, sigma, **keywords):
    delays = case.delay * np.array([1] if case.models[1:] or not sigma else [0.5, 1])
    return rs.delay_pole_map(case.models, delays).plot(**keywords)


def _region(case, sigma, **keywords):
    return rs.damping_region(0.4, sigma=sigma, far=5 * case.sigma).plot(**keywords)


def _steps(case, sigma, ax=None):
    delays = case.delay * np.array([1] if case.models[1:] or not sigma else [0.25, 0.5, 1])
    return rs.delay_step_response(case.models, delays).plot(ax=ax)


def _closed_loop(case, sigma, **keywords):
    """T in the place of sigma = 0, and S in that of sigma < 0."""
    loop = case.rational * rs.delay(case.delay)
    system = rs.feedback(1, loop, name="S") if sigma else rs.feedback(loop, name="T")
    return system.bode_plot(**keywords)


def _root_locus(case, sigma):
    return ct.root_locus_plot(case.rational, grid=False)


def _gain_ends(case, sigma):
    results = rs.stable_gains(case.models, case.delay, sigma=sigma)
    return [(0, end, 0) for result in results for end in _ends(result) if end > -np.inf]


def _ultimate_roots(case, sigma):
    found = rs.stable_gains(case.model, case.delay)
    is_crossing = (found.ultimate_gain or 0) > 0 and not sigma
    return [(0, 0, side * 2 * np.pi / found.ultimate_period) for side in (1, -1) if is_crossing]


def _pid_map(case, sigma, **keywords):
    """The loops stand in for plants."""
    layers = rs.pid_map(case.models, case.delay, sigma=[sigma, sigma / 2] if sigma else [0])
    return layers.plot(mark=None if sigma else (0.5, 0), **keywords)


def _pid_corners(case, sigma):
    """The points at which the set reaches its bounds."""
    found = rs.pid_map(case.models, case.delay, sigma=sigma)
    points = np.vstack([np.empty((0, 2)), *found.edges])
    return [(0, *points[i]) for f in (np.argmin, np.argmax) if points.size for i in f(points, 0)]


def _tuning(case, sigma, **keywords):
    """A plant with the loop's time scale, since not every loop can be tuned."""
    plants = [ct.tf(1, [k * case.delay, 1], name=f"P{k}") for k in range(1, len(case.models) + 1)]
    return rs.tune_pid(plants, case.delay, goal="decay" if sigma else "load").plot(**keywords)


PLOTS = {
    "gains": Plot(
        lambda case, sigma, **kw: rs.stable_gains(case.models, case.delay, sigma=sigma).plot(**kw),
        lambda case, sigma: rs.stable_gains(case.other, case.delay).plot(),
        _gain_ends,
    ),
    "gain-locus": Plot(
        lambda case, sigma, **kw: rs.gain_locus_map(
            case.model, case.delay, sigma=sigma or None
        ).plot(**kw),
        _root_locus,
        _ultimate_roots,
    ),
    "pid-map": Plot(
        _pid_map,
        lambda case, sigma: rs.pid_map(case.models if sigma else case.other, case.delay).plot(),
        _pid_corners,
    ),
    "tuning": Plot(_tuning, lambda case, sigma: _tuning(case, not sigma)),
    "counts": Plot(
        lambda case, sigma, **kw: rs.relative_stability(case.model, sigma).plot(**kw),
        lambda case, sigma: rs.relative_stability(case.other).plot(),
        lambda case, sigma: _limits(case.model, sigma, 0),
    ),
    "family": Plot(
        lambda case, sigma, **kw: rs.relative_stability(case.models, sigma).plot(**kw),
        lambda case, sigma: rs.relative_stability([case.other]).plot(),
        lambda case, sigma: _limits(case.models, sigma),
    ),
    "boundary": Plot(
        lambda case, sigma, **kw: rs.boundary_map(case.model, sigma).plot(**kw),
        lambda case, sigma: rs.boundary_map(case.other, sigma).plot(),
        _boundary_marks,
    ),
    "bode": Plot(
        lambda case, sigma, **kw: rs.delay_bode_plot(
            case.models, case.delay, sigma=sigma, dB=True, **kw
        ),
        lambda case, sigma: ct.bode_plot(case.other, dB=True),
        _bode_marks,
    ),
    "nyquist": Plot(
        lambda case, sigma, **kw: rs.delay_nyquist_plot(case.models, case.delay, sigma=sigma, **kw),
        lambda case, sigma: rs.delay_nyquist_plot(case.other, 0),
        _nyquist_marks,
    ),
    "sensitivity": Plot(
        lambda case, sigma, **kw: rs.delay_nyquist_plot(
            case.models, case.delay, sigma=sigma, sensitivity_circle=True, **kw
        ),
        lambda case, sigma: rs.delay_nyquist_plot(case.other, 0),
        _nyquist_marks,
    ),
    "system": Plot(_closed_loop, lambda case, sigma: ct.bode_plot(case.other)),
    "poles": Plot(_poles, _root_locus, _pole_marks),
    "locus": Plot(
        lambda case, sigma, **kw: rs.delay_locus_map(
            case.model, 1.5 * case.delay, boundary=sigma
        ).plot(**kw),
        _root_locus,
        _locus_marks,
    ),
    "chart": Plot(
        lambda case, sigma, **kw: rs.gain_delay_map(case.model, sigma=sigma).plot(**kw),
        lambda case, sigma: rs.gain_delay_map(case.model if sigma else case.other).plot(),
        lambda case, sigma: _limits(case.model, sigma, 1),
    ),
    "region": Plot(
        _region,
        lambda case, sigma: rs.delay_pole_map(case.model, case.delay).plot(),
        lambda case, sigma: [(0, sigma, 0)],
    ),
    "steps": Plot(_steps, lambda case, sigma: rs.delay_step_response(case.other, 0).plot()),
}


def picture(plot, loop, decay, mode, style):
    """One cell of a sheet: the plot, and the function that lists its faults."""
    draw, over, deciding = PLOTS[plot]
    case = LOOPS[loop]
    sigma = case.sigma if decay else 0.0
    with plt.style.context(STYLES[style]), warnings.catch_warnings():
        warnings.simplefilter("ignore", rs.HiddenModeWarning)
        plt.figure()  # or python-control would draw on the last cell
        base = over(case, sigma) if mode == "overlaid" else None
        # python-control draws its axes through the origin in black, whatever the style.
        theirs = base.axes[0, 0].get_lines() if base and over is _root_locus else []
        cplt = draw(case, sigma, ax=base)
        return cplt, partial(faults, cplt, deciding(case, sigma), exempt=theirs)


def _pixels(figure, caption, style):
    with plt.style.context(STYLES[style]):
        figure.text(0.005, 0.005, caption, color="tab:red", va="bottom")
        figure.set_dpi(DPI)
        figure.canvas.draw()
    return np.array(figure.canvas.buffer_rgba())


def _tiled(cells):
    height, width = np.max([cell.shape[:2] for cell in cells], axis=0) + 4
    rows = -(-len(cells) // COLUMNS)
    sheet = np.full((rows * height, COLUMNS * width, 4), (128, 128, 128, 255), np.uint8)
    for i, cell in enumerate(cells):
        top, left = i // COLUMNS * height, i % COLUMNS * width
        sheet[top : top + cell.shape[0], left : left + cell.shape[1]] = cell
    return sheet


def main(arguments=None):
    """Write the sheets, print the faults, and return their number."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    for name, choices in {"plots": PLOTS, "modes": MODES, "styles": STYLES, "loops": LOOPS}.items():
        parser.add_argument(f"--{name}", nargs="+", choices=list(choices), default=list(choices))
    args = parser.parse_args(arguments)
    args.folder.mkdir(parents=True, exist_ok=True)
    total = 0
    for plot, mode, style in itertools.product(args.plots, args.modes, args.styles):
        cells, name = [], f"{plot}-{mode}-{style}"
        for loop, decay in itertools.product(args.loops, (False, True)):
            cplt, find_faults = picture(plot, loop, decay, mode, style)
            caption = loop + ", σ < 0" * decay
            cells.append(_pixels(cplt.figure, caption, style))
            for fault in find_faults():
                print(f"{name}, {caption}: {fault}")
                total += 1
            plt.close("all")
        plt.imsave(args.folder / f"{name}.png", _tiled(cells))
    return total


if __name__ == "__main__":
    plt.switch_backend("agg")
    sys.exit(main() > 0)
