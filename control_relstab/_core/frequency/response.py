"""The delayed loop's response along a vertical line, and where to sample it."""

import math
from dataclasses import replace

import numpy as np

from ..boundary.panels import cut, singular_points
from ..boundary.trace import Trace
from ..crossings.counter import Spectrum
from ..numerics.arrays import TURN, Complexes, Reals, quiet
from .margins import unit_gain_points

# Samples on each panel; a panel is shorter than the width of any resonance in it.
PER_PANEL = np.linspace(-1, 1, 9)[:-1]

# The delay's phase between samples: smooth on a plot while the samples are few, and
# never so large that unwrapping could slip.
FINE_PHASE_STEP, COARSE_PHASE_STEP = 0.05, 0.8
FEW_SAMPLES = 20_000

# Beyond the last crossover, the range stops once the delay has turned this far.
MAX_SPARE_PHASE = 1e5

# A Nyquist curve is followed until it is this small, or has made this many more turns.
NEGLIGIBLE_GAIN = 0.01
SPARE_TURNS = 8

# An indentation is this small beside the distance to the next root, and small enough
# for this loop gain on it, so that it hides no closed-loop root.
INDENT = 1e-4
INDENT_GAIN = 100.0
ARC = np.exp(1j * np.pi * np.linspace(-0.5, 0.5, 101))


def crossover_frequencies(spectrum: Spectrum) -> Reals:
    return np.empty(0) if spectrum.profile is None else unit_gain_points(spectrum.profile)[0]


@quiet
def bode(trace: Trace, delay: float, omega: Reals) -> tuple[Reals, Reals]:
    """Magnitude and continuous phase of G exp(-hs), passing right of roots on the line.

    The phase starts from 0 or -pi, less pi/2 for each integrator.
    """
    _, at, power = singular_points(trace)
    t = np.append(0.0, omega)
    t += np.isin(t, at) * np.maximum(np.spacing(t), 1e-150)
    gain, phase, _, _ = trace.sample(np.zeros(t.size, int), t)
    phase += TURN * np.append(0.0, power.cumsum())[at.searchsorted(t)]
    integrators = -np.pi / 2 * power[at == 0].sum()
    negative = round((phase[0] + integrators) / np.pi) % 2 == 0
    phase += -np.pi * negative - integrators - phase[0]
    return np.exp(gain[1:] - delay * trace.origin[0].real), phase[1:] - delay * omega


@quiet
def response(trace: Trace, delay: float, s: Complexes) -> Complexes:
    """G(s) exp(-hs), with the modes hidden on the line cancelled."""
    visible = replace(
        trace.loop, zeros=trace.roots[trace.powers > 0], poles=trace.roots[trace.powers < 0]
    )
    return np.asarray(np.exp(visible.log(s) - delay * s))


def frequency_range(spectrum: Spectrum, delay: float, decades: float) -> tuple[float, float]:
    """Whole decades around the roots, the crossovers and the delay's own frequency."""
    trace, crossovers = spectrum.trace, crossover_frequencies(spectrum)
    features = np.abs(trace.roots - trace.origin[0])[~(trace.on_edge[0] & (trace.along[0] == 0))]
    features = np.concatenate([features, crossovers, [1 / delay] if delay else []])
    exponents = np.log10(features) if features.size else np.zeros(1)
    lower = 10.0 ** round(exponents.min() - decades)
    upper = 10.0 ** round(exponents.max() + decades)
    if delay:
        upper = min(upper, max(MAX_SPARE_PHASE / delay, 2 * crossovers.max(initial=0.0)))
    return lower, upper


@quiet
def resonance_grid(spectrum: Spectrum, lower: float, upper: float, samples: int) -> Reals:
    """Logarithmic samples, with more at each resonance and one at each crossover."""
    panels = cut(spectrum.trace, 0.0, to_infinity=False)
    omega = np.concatenate(
        [
            np.geomspace(lower, upper, samples),
            panels.position(np.arange(panels.half.size)[:, None], PER_PANEL).ravel(),
            crossover_frequencies(spectrum),
        ]
    )
    omega = np.unique(omega[(omega >= lower) & (omega <= upper)])
    apart = np.append(True, np.diff(omega) > 4 * np.spacing(omega[1:]))
    clear = spectrum.trace.clearance(np.zeros(omega.size, int), omega) > 64 * np.spacing(omega)
    return np.asarray(omega[apart & clear])


def phase_samples(delay: float, upper: float) -> int:
    """How many even samples resolve the delay's phase up to the frequency `upper`."""
    total = delay * upper
    return math.ceil(max(min(total / FINE_PHASE_STEP, FEW_SAMPLES), total / COARSE_PHASE_STEP))


def with_phase_samples(omega: Reals, delay: float) -> Reals:
    """Add even samples wherever those of `omega` are too far apart for the delay."""
    if not delay:
        return omega
    even, step = np.linspace(0, omega[-1], phase_samples(delay, omega[-1]) + 1, retstep=True)
    cell = omega.searchsorted(even[(even > omega[0]) & (even < omega[-1])])
    needed = omega[cell] - omega[cell - 1] > step
    return np.union1d(omega, even[(even > omega[0]) & (even < omega[-1])][needed])


def nyquist_reach(spectrum: Spectrum, delay: float) -> float:
    """A frequency past all crossovers, beyond which the Nyquist curve shows nothing new."""
    lower, upper = frequency_range(spectrum, 0.0, decades=2)
    omega = resonance_grid(spectrum, lower, upper, 200)
    magnitude = bode(spectrum.trace, delay, omega)[0]
    last_crossover = crossover_frequencies(spectrum).max(initial=0.0)
    scale = min(1.0, magnitude.max())
    visible = omega[magnitude >= NEGLIGIBLE_GAIN * scale].max(initial=lower)
    if delay:
        # Past its last peak the curve only spirals, inwards or on to a circle.
        peaks = (magnitude[1:-1] > magnitude[2:]) & (magnitude[1:-1] > magnitude[:-2])
        peak = omega[1:-1][peaks & (magnitude[1:-1] > 0.3 * scale)].max(initial=0.0)
        spiral = (
            max(last_crossover, min(peak, MAX_SPARE_PHASE / delay)) + SPARE_TURNS * TURN / delay
        )
        biproper = spectrum.trace.loop.relative_degree == 0
        visible = spiral if biproper else min(visible, spiral)
    return float(max(visible, 1.1 * last_crossover))


@quiet
def nyquist_contour(spectrum: Spectrum, delay: float, upper: float, samples: int) -> Complexes:
    """The line from the real axis up to `upper`, indented to the right of its poles."""
    trace = spectrum.trace
    origin = trace.origin[0]
    _, at, power = singular_points(trace)
    at, power = at[power < 0], power[power < 0]
    others = np.abs(origin + 1j * at[:, None] - trace.roots)
    others[trace.on_edge[0] & (trace.along[0] == at[:, None])] = np.inf
    radius = INDENT * others.min(axis=1, initial=upper / (1 + delay * upper))
    gain = np.abs(response(trace, delay, origin + 1j * at + radius))
    radius *= np.fmin(gain / INDENT_GAIN, 1.0) ** (-1 / power)
    radius = np.maximum(radius, 256 * np.spacing(at))
    lower = min(
        frequency_range(spectrum, delay, decades=2)[0], radius.min(initial=np.inf), upper / 100
    )
    omega = with_phase_samples(
        np.append(0.0, resonance_grid(spectrum, lower, upper, samples)), delay
    )
    arcs = 1j * at[:, None] + radius[:, None] * ARC
    flanks = (
        at[:, None] + radius[:, None] * np.outer([-1, 1], 1.3 ** np.arange(1, 50)).ravel()
    ).ravel()
    omega = np.union1d(omega, flanks[(flanks > 0) & (flanks < upper)])
    outside = (at - radius).searchsorted(omega, side="right") == (at + radius).searchsorted(omega)
    points = np.append(1j * omega[outside], arcs[arcs.imag >= 0])
    return np.asarray(origin + points[np.argsort(points.imag, kind="stable")])
