"""Every function about one delay, on one engineer's loop, against an independent method."""

import warnings

import numpy as np
from counter import Undecided, count_roots
from engineering_loops import random_design
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import control_relstab as rs

NEAR = 1e-5  # how near to each limit, relatively, the counter looks on both sides
MAX_WORK = 2_000_000  # the counter's points times the loop's roots


def count(loop, delay, sigma, factor=1.0):
    points = min(MAX_WORK // (loop.zeros.size + loop.poles.size), 50_000)
    return count_roots(loop.zeros, loop.poles, factor * loop.gain, delay, sigma, points)


def is_limit(counts_at, value, outward):
    """Whether the count is 0 just before `value`, and positive just beyond it."""
    return counts_at(value * (1 - outward * NEAR)) == 0 < counts_at(value * (1 + outward * NEAR))


def assert_roots(loop, delay, roots):
    """Each is within a small Newton step of a root, and none is doubled."""
    terms = 1 / (roots[:, None] - np.append(loop.zeros, loop.poles))
    slope = terms[:, : loop.zeros.size].sum(1) - terms[:, loop.zeros.size :].sum(1) - delay
    step = abs(np.log(-loop(roots) * np.exp(-delay * roots)) / slope)
    assert (np.nan_to_num(step) <= 1e-6 * (abs(roots) + loop.omega)).all(), "not roots"
    assert np.unique(roots).size == roots.size


def stable_intervals(loop, delay, sigma):
    result = rs.relative_stability(loop.model, sigma)
    assert result.count(delay) == count(loop, delay, sigma)
    for lower, upper in result.stable_intervals[:2]:
        assert upper == np.inf or is_limit(lambda h: count(loop, h, sigma), upper, 1)
        assert lower == 0 or is_limit(lambda h: count(loop, h, sigma), lower, -1)
    for h in delay * np.array([0.3, 1, 2.5]):
        assert any(h in i for i in result.stable_intervals) == (count(loop, h, sigma) == 0)


def region(loop, delay, sigma):
    edge = rs.damping_region(0.2, sigma=sigma - 1e-3 * loop.omega, far=-0.3 * loop.omega)
    assert rs.d_stability(loop.model, edge).count(delay) == count(loop, delay, edge.vertices)


def phase_margin(loop, delay, sigma):
    """From a grid that resolves every resonance, and bisection."""

    def response(omega):
        return loop(sigma + 1j * omega) * np.exp(-delay * (sigma + 1j * omega))

    roots = np.append(loop.zeros, loop.poles)
    offsets = np.outer([-1, 1], np.geomspace(1e-9, 0.3, 40)).ravel()
    near = np.outer(roots.imag[roots.imag > 0], 1 + offsets).ravel()
    grid = np.unique(np.append(loop.omega * np.geomspace(1e-5, 1e8, 2000), near))
    cells = np.flatnonzero(np.diff(abs(response(grid)) > 1))
    crossovers = [
        brentq(lambda w: abs(response(w)) - 1, grid[i], grid[i + 1], xtol=1e-14 * grid[i])
        for i in cells
    ]
    return abs(np.angle(-response(np.array(crossovers)), deg=True)).min(initial=np.inf)


def margins(loop, delay, sigma):
    found = rs.delay_stability_margins(loop.model, delay, sigma=sigma)
    margin = rs.delay_margin(loop.model, delay=delay, sigma=sigma)
    assert found.count == count(loop, delay, sigma)
    if not found.stable:
        assert margin == 0
        return
    assert_allclose(delay + margin, found.delay_range[1], rtol=1e-8)
    assert_allclose(found.phase_margin, phase_margin(loop, delay, sigma), atol=1e-5)
    for outward, h, k in zip((-1, 1), found.delay_range, found.gain_range, strict=True):
        assert h in (0, np.inf) or is_limit(lambda x: count(loop, x, sigma), h, outward)
        if 0 < k < np.inf:
            assert is_limit(lambda x: count(loop, delay, sigma, x), k, outward)
        else:
            assert count(loop, delay, sigma, 30.0**outward) == 0


def is_abscissa(loop, delay, value):
    step = NEAR * (abs(value) + loop.omega)
    return count(loop, delay, value + step) == 0 < count(loop, delay, value - step)


def abscissa(loop, delay, sigma):
    delays = delay * np.array([1, 0.1, 0])
    for h, value in zip(delays, rs.spectral_abscissa(loop.model, delays), strict=True):
        assert is_abscissa(loop, h, value)


def pole_map(loop, delay, sigma):
    found = rs.delay_pole_map(loop.model, delay)
    assert_roots(loop, delay, found.poles)
    assert (found.poles.real >= found.sigma - 1e-7 * loop.omega).all()
    assert found.poles.size == count(loop, delay, found.sigma)


def locus(loop, delay, sigma):
    if count(loop, delay, 0.0) > 1_000:
        raise Undecided  # too many roots to follow, which is refused
    found = rs.delay_locus_map(loop.model, delay)
    for i in found.delays.size // 3, -1:
        roots = found.loci[i][np.isfinite(found.loci[i])]
        assert_roots(loop, found.delays[i], roots)
        assert roots.size == count(loop, found.delays[i], found.sigma)


def best_delay(loop, delay, sigma):
    tried = delay * np.array([0, 0.2, 0.5, 1, 1.7, 3])
    try:
        best = rs.optimal_delay(loop.model, tried[-1])
    except ValueError as error:
        assert "no delay" in str(error) and all(count(loop, h, 0.0) for h in tried)
        return
    step = 100 * NEAR * (abs(best.abscissa) + loop.omega)  # where roots meet, they move fast
    assert count(loop, best.delay, best.abscissa + step) == 0
    assert all(count(loop, h, best.abscissa - step) for h in [best.delay, *tried])


def chart(loop, delay, sigma):
    found = rs.gain_delay_map(loop.model, [-0.3, 0.2, 1.5], sigma=sigma, max_delay=2 * delay)
    for k, intervals in zip(found.gains, found.stable_intervals, strict=True):
        assert any(delay in i for i in intervals) == (count(loop, delay, sigma, k) == 0)


def frequency_data(loop, delay, sigma):
    data = rs.delay_frequency_response(loop.model, delay)
    omega = data.omega[:: 1 + data.omega.size // 200]
    expected = loop(1j * omega) * np.exp(-1j * delay * omega)
    clear = abs(1j * omega[:, None] - np.append(loop.zeros, loop.poles)).min(axis=1) > 1e-4 * omega
    assert_allclose(data.eval(omega)[clear], expected[clear], rtol=1e-6)
    if sigma:
        expected = np.log(abs(loop(sigma + 1j * omega))) / sigma
        assert_allclose(rs.boundary_map(loop.model, sigma).H(omega), expected, atol=1e-6 / -sigma)


def nyquist_count(loop, delay, sigma):
    closed = count(loop, delay, sigma)
    found = rs.delay_nyquist_response(loop.model, delay, sigma=sigma)
    assert found.count == closed - (loop.poles.real > sigma + 1e-12 * abs(loop.poles)).sum()


def time_responses(loop, delay, sigma):
    """The step response's Laplace transform, and its integral, which is the ramp response."""
    rate = max(rs.spectral_abscissa(loop.model, delay), 0) * 2 + loop.omega
    if abs(loop(1j * loop.omega * np.geomspace(30, 1e7, 9))).max() > 1:
        raise Undecided  # it rings, or jumps, too fast for this quadrature
    # Panels that grow from each multiple of the delay resolve the fast modes there.
    ends = np.append(0, np.geomspace(1e-8, 0.05, 16)), np.linspace(0.05, 1, 4 + loop.poles.size)[1:]
    ends, (nodes, weights) = np.concatenate(ends), np.polynomial.legendre.leggauss(10)
    passes, half = np.arange(np.ceil(25 / (rate * delay))), np.diff(ends)[:, None] / 2
    t = delay * (passes[:, None] + (ends[:-1, None] + half * (nodes + 1)).ravel())
    step = rs.delay_step_response(loop.model, delay, t.ravel()).outputs.reshape(t.shape)
    areas, open_loop = (
        step * (delay * half * weights).ravel(),
        loop(rate).real / np.exp(delay * rate),
    )
    transform = rate * (areas * np.exp(-rate * t)).sum()
    assert_allclose(transform, open_loop / (1 + open_loop), rtol=1e-5, atol=1e-7)
    uneven = np.unique(np.rint(np.sqrt(np.linspace(0, 1, 12)) * passes.size)).astype(int)
    ramp = rs.delay_forced_response(loop.model, delay, delay * uneven, delay * uneven).outputs
    integral = np.append(0, areas.sum(axis=1).cumsum())[uneven]
    assert_allclose(ramp, integral, rtol=1e-5, atol=1e-6 * abs(integral).max())


CHECKS = [
    stable_intervals,
    region,
    margins,
    abscissa,
    pole_map,
    locus,
    best_delay,
    chart,
    frequency_data,
    nyquist_count,
    time_responses,
]


def run(seed):
    """The outcome, how many functions an independent method confirmed, and a message."""
    rng, loop, confirmed = np.random.default_rng([seed, 1]), random_design(seed), 0
    delay = 10 ** rng.uniform(-1.2, 0.3) / loop.omega
    sigma = rng.choice([0.0, -(10 ** rng.uniform(-3, -1)) * loop.omega])
    for check in CHECKS:
        where = f"{check.__name__} of {loop.kind}"
        try:
            with warnings.catch_warnings(), np.errstate(divide="ignore", invalid="ignore"):
                warnings.simplefilter("error")
                check(loop, delay, sigma)
            confirmed += 1
        except Undecided:
            continue
        except (rs.PrecisionWarning, rs.HorizonWarning) as warning:
            return "warned", confirmed, f"{where}: {warning}"
        except Exception as error:
            return "failed", confirmed, f"{where}: {error!r}"
    return "passed", confirmed, ""
