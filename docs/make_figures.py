"""Draw the manual's pictures into docs/figures: python docs/make_figures.py."""

import sys
from pathlib import Path

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import control_relstab as rs

EXAMPLE = ct.tf([2, 1, 3], [1, 2, 3, 4], name="G")
WINDOWS = ct.tf(1, [1, 1, 2, 1], name="G")
HELPED = ct.tf([-1, -2], [1, 1, 4], name="G")
PROCESS = ct.tf(2, [5, 1], name="P")


def counts():
    return rs.relative_stability(WINDOWS, max_delay=16).plot()


def too_slow():
    return rs.relative_stability(WINDOWS, sigma=-0.02).plot()


def family():
    plants = [ct.tf(k, [1, 1, 2, 1]) for k in (0.9, 1.0, 1.1)]
    result = rs.relative_stability(plants, max_delay=10)
    return result.plot(label=["gain 0.9", "gain 1.0", "gain 1.1"], title="Stable delays")


def boundary():
    return rs.boundary_map(EXAMPLE, sigma=-0.1).plot()


def bode():
    return rs.delay_bode_plot(PROCESS, [1, 3, 8], dB=True)


def bode_overlay():
    cplt = ct.bode_plot(PROCESS, dB=True, Hz=True)
    return rs.delay_bode_plot(PROCESS, 1, ax=cplt.axes)


def nyquist():
    return rs.delay_nyquist_plot(ct.tf(2, [1, 1], name="G"), [0.5, 2])


def poles():
    return rs.delay_pole_map(EXAMPLE, 7, sigma=-0.2).plot()


def locus():
    return rs.delay_locus_map(HELPED, 1.9, sigma=-1.15, boundary=-0.5).plot()


def steps():
    t = np.linspace(0, 12, 600)
    cplt = ct.step_response(ct.feedback(PROCESS), t).plot(label="no delay", title="Step response")
    for delay, style in (1, "C1--"), (2.5, "C2-."):
        response = rs.delay_step_response(PROCESS, delay, t)
        cplt = response.plot(style, ax=cplt.axes, label=f"h = {delay}", legend_loc="lower right")
    return cplt


def region():
    cplt = rs.delay_pole_map(HELPED, 0.8, sigma=-2.2).plot()
    return rs.damping_region(0.3, sigma=-0.2, far=-0.8).plot(ax=cplt.axes)


def layers():
    plant, gains, ax = ct.tf(1, [1, 1, 0], name="G"), np.linspace(0.01, 2, 200), None
    for sigma in 0, -0.1, -0.2, -0.3:
        cplt = rs.gain_delay_map(plant, gains, sigma=sigma, max_delay=3).plot(ax=ax)
        ax = cplt.axes
    return cplt


def islands():
    oscillator = ct.tf(1, [1, 0, 1], name="an undamped oscillator")
    return rs.gain_delay_map(oscillator, np.linspace(-1.1, 0.9, 201), max_delay=25).plot()


def chatter():
    tool = ct.tf(1, [1, 0.06, 1], name="a cutting tool")
    return rs.gain_delay_map(tool, max_delay=35, regenerative=True).plot()


FIGURES = [
    counts,
    too_slow,
    family,
    boundary,
    bode,
    bode_overlay,
    nyquist,
    poles,
    locus,
    steps,
    region,
    layers,
    islands,
    chatter,
]

if __name__ == "__main__":
    plt.switch_backend("agg")
    folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent / "figures"
    folder.mkdir(exist_ok=True)
    for draw in FIGURES:
        draw().figure.savefig(folder / f"{draw.__name__}.png", dpi=110)
        plt.close("all")
