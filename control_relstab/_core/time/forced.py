"""The response to a piecewise-linear input, by superposing step and ramp responses."""

import numpy as np
from scipy import signal

from ..numerics.arrays import EPS, Reals, blocks, ragged
from .steps import RAMP, STEP, Responses

# Times are even if they stray from an even grid by less than this part of a step.
EVEN = 1e-10

# Over a step this short beside the span, a difference of ramp responses loses more
# digits than taking the rise as a jump at its middle does.
ABRUPT = 1e-7

# The loop has forgotten an input once its step response stays this near its last
# value, relatively, on this many probes.
FORGOTTEN = 1e-12
MEMORY_PROBES = 2_000


def _convolved(responses: Responses, lags: Reals, rises: Reals) -> Reals:
    """The effect of the input's rises on an even grid."""
    kernel = np.diff(responses(RAMP, lags)) / (lags[-1] / rises.size)
    # The FFT's error is relative to the largest term, so growth is divided out first.
    size = np.maximum(np.maximum.accumulate(np.abs(kernel)), 1.0)
    middle = size.size // 2
    rate = np.log(size[-1] / size[middle]) / (size.size - middle)
    growth = np.exp(np.nan_to_num(rate, posinf=0.0) * np.arange(size.size))
    total = signal.convolve(rises / growth, kernel / growth)[: size.size] * growth
    # Until the delay has passed, the output is exactly zero.
    return np.append(0.0, total * np.logical_or.accumulate(kernel != 0))


def _memory(responses: Responses, span: float) -> tuple[float, float]:
    """The time after which the step response is constant, and its last value."""
    probes = np.linspace(0, span, MEMORY_PROBES)
    step = responses(STEP, probes)
    moving = np.abs(step - step[-1]) > FORGOTTEN * np.abs(step).max()
    return float(1.5 * probes[moving].max(initial=0.0) + probes[2]), float(step[-1])


def _summed(responses: Responses, lags: Reals, rises: Reals) -> Reals:
    """The effect of the input's rises on any grid: each one on each later time."""
    memory, final = _memory(responses, lags[-1])
    moving = rises.nonzero()[0]
    start, end, rises = lags[moving], lags[moving + 1], rises[moving]
    oldest = end.searchsorted(lags - memory)
    recent = end.searchsorted(lags, side="right") - oldest
    total = final * np.append(0.0, rises.cumsum())[oldest]
    for rows in blocks(lags.size, recent.max(), size=1 << 20):
        time, offset = ragged(recent[rows])
        rise, now = oldest[rows][time] + offset, lags[rows][time]
        since, until = now - start[rise], now - end[rise]
        width = (end - start)[rise]
        # One rise mostly ends where the next begins, so each ramp is evaluated once.
        started = responses(RAMP, since)
        ended, apart = np.roll(started, -1), until != np.roll(since, -1)
        ended[apart] = responses(RAMP, until[apart])
        mean = (started - ended) / width
        abrupt = width <= ABRUPT * since
        mean[abrupt] = responses(STEP, (since + until)[abrupt] / 2)
        total[rows] += np.bincount(time, rises[rise] * mean, recent[rows].size)
    return np.asarray(total)


def forced(responses: Responses, times: Reals, inputs: Reals) -> Reals:
    """The output at rising `times`, from rest, for the input linear between `inputs`."""
    lags, rises = times - times[0], np.diff(inputs)
    output = inputs[0] * responses(STEP, lags)
    if not rises.any():
        return np.asarray(output)
    grid, step = np.linspace(0, lags[-1], lags.size, retstep=True)
    even = np.abs(lags - grid).max() <= EVEN * step + 4 * EPS * np.abs(times).max()
    return np.asarray(output + (_convolved if even else _summed)(responses, lags, rises))
