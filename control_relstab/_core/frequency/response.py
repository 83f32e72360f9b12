"""The delayed loop's response along a vertical line, and where to sample it."""

import math
from functools import cached_property

import numpy as np

from ..boundary.profile import GainProfile
from ..boundary.segments import resolving_frequencies, unit_gain_points
from ..boundary.trace import Trace
from ..counts.interface import line
from ..loop.batch import stack
from ..loop.factored import Loop, log_product
from ..numerics.arrays import NEAR, TURN, Complexes, Reals, quiet
from .margins import Limit, gain_and_phase_limits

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


class LoopResponse:
    """The open loop G(s) exp(-delay s) along the line Re s = sigma."""

    @quiet
    def __init__(self, loop: Loop, sigma: float, delay: float) -> None:
        self.loop, self.sigma, self.delay = loop, sigma, delay
        self._trace = Trace(stack([loop]).scaled(np.array([-delay * sigma])), line(sigma)[None])
        self._visible = ~self._trace.cancelled[0]

    @cached_property
    @quiet
    def crossovers(self) -> Reals:
        """The frequencies at which the gain is 1."""
        return np.empty(0) if self.loop.vanishes else unit_gain_points(GainProfile(self._trace))[0]

    def limits(self) -> tuple[Limit, Limit, Limit]:
        """The lower and upper factors on the gain, and the phase margin, of a stable loop."""
        return gain_and_phase_limits(self._trace, self.delay)

    @property
    def enclosed_poles(self) -> int:
        """The poles that Nyquist's contour encloses; it passes right of those on the line."""
        trace = self._trace
        heights = trace.along[0, trace.on_edge[0] & (trace.powers < 0)]
        on_line = 0 if self.loop.vanishes else np.where(heights > 0, 2, 1).sum()
        return int(trace.inside[0] - on_line)

    @quiet
    def bode(self, omega: Reals) -> tuple[Reals, Reals]:
        """Magnitude and continuous phase, passing right of roots on the line.

        The phase starts from 0 or -pi, less pi/2 for each integrator.
        """
        _, at, power = self._trace.singularities
        t = np.append(0.0, omega)
        t += np.where(np.isin(t, at), np.maximum(np.spacing(t), NEAR), 0.0)
        gain, phase, _, _ = self._trace.sample(np.zeros(t.size, int), t)
        phase += TURN * np.append(0.0, power.cumsum())[at.searchsorted(t)]
        integrators = -np.pi / 2 * power[at == 0].sum()
        is_negative = round((phase[0] + integrators) / np.pi) % 2 == 0
        phase += (-np.pi if is_negative else 0.0) - integrators - phase[0]
        return np.exp(gain[1:]), phase[1:] - self.delay * omega

    @quiet
    def values(self, s: Complexes) -> Complexes:
        """The response at any points, with the modes hidden on the line cancelled."""
        loop, visible = self.loop, self._visible
        log_value = log_product(s, loop.roots[visible], loop.powers[visible]) + loop.log_gain
        return np.asarray(loop.sign * np.exp(log_value - self.delay * s))

    def frequency_range(self, decades: float, with_delay: bool = True) -> tuple[float, float]:
        """Whole decades around the roots, the crossovers and the delay's own frequency."""
        trace, delay = self._trace, self.delay if with_delay else 0.0
        at_rest = trace.on_edge[0] & (trace.along[0] == 0)
        features = np.abs(self.loop.roots - self.sigma)[self._visible & ~at_rest]
        features = np.concatenate([features, self.crossovers, [1 / delay] if delay else []])
        exponents = np.log10(features) if features.size else np.zeros(1)
        lower = 10.0 ** round(exponents.min() - decades)
        upper = 10.0 ** round(exponents.max() + decades)
        if delay:
            upper = min(upper, max(MAX_SPARE_PHASE / delay, 2 * self.crossovers.max(initial=0.0)))
        return lower, upper

    def grid(self, lower: float, upper: float, samples: int) -> Reals:
        """Logarithmic samples, with more at each resonance and one at each crossover."""
        more = np.append(np.geomspace(lower, upper, samples), self.crossovers)
        return resolving_frequencies(self._trace, more, lower, upper)

    def nyquist_reach(self) -> float:
        """A frequency past all crossovers, beyond which the Nyquist curve shows nothing new."""
        lower, upper = self.frequency_range(decades=2, with_delay=False)
        omega, delay = self.grid(lower, upper, 200), self.delay
        magnitude, last_crossover = self.bode(omega)[0], self.crossovers.max(initial=0.0)
        scale = min(1.0, magnitude.max())
        visible = omega[magnitude >= NEGLIGIBLE_GAIN * scale].max(initial=lower)
        if delay:
            # Past its last peak the curve only spirals, inwards or on to a circle.
            peaks = (magnitude[1:-1] > magnitude[2:]) & (magnitude[1:-1] > magnitude[:-2])
            peak = omega[1:-1][peaks & (magnitude[1:-1] > 0.3 * scale)].max(initial=0.0)
            spiral = max(last_crossover, min(peak, MAX_SPARE_PHASE / delay))
            spiral += SPARE_TURNS * TURN / delay
            visible = spiral if self.loop.relative_degree == 0 else min(visible, spiral)
        return float(max(visible, 1.1 * last_crossover))

    def _indentations(self, upper: float) -> tuple[Reals, Reals]:
        """The frequencies of the poles on the line, and the radii to pass them at."""
        trace = self._trace
        _, at, power = trace.singularities
        at, power = at[power < 0], power[power < 0]
        others = np.abs(self.sigma + 1j * at[:, None] - trace.roots)
        others[trace.on_edge[0] & (trace.along[0] == at[:, None])] = np.inf
        radius = INDENT * others.min(axis=1, initial=upper / (1 + self.delay * upper))
        gain = np.abs(self.values(self.sigma + 1j * at + radius))
        radius *= np.fmin(gain / INDENT_GAIN, 1.0) ** (-1 / power)
        return at, np.maximum(radius, 256 * np.spacing(at))

    @quiet
    def nyquist_contour(self, upper: float, samples: int) -> Complexes:
        """The line from the real axis up to `upper`, indented to the right of its poles."""
        at, radius = self._indentations(upper)
        lower = min(self.frequency_range(decades=2)[0], radius.min(initial=np.inf), upper / 100)
        omega = with_phase_samples(np.append(0.0, self.grid(lower, upper, samples)), self.delay)
        arcs = 1j * at[:, None] + radius[:, None] * ARC
        flanks = at[:, None] + radius[:, None] * np.outer([-1, 1], 1.3 ** np.arange(1, 50)).ravel()
        omega = np.union1d(omega, flanks[(flanks > 0) & (flanks < upper)])
        opened, closed = (
            (at - radius).searchsorted(omega, "right"),
            (at + radius).searchsorted(omega),
        )
        points = np.append(1j * omega[opened == closed], arcs[arcs.imag >= 0])
        return np.asarray(self.sigma + points[np.argsort(points.imag, kind="stable")])
