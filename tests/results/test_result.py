"""The result objects: members, printouts, lists, and the trip between processes."""

import dataclasses
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import control as ct
import numpy as np
import pytest
from numpy import pi
from numpy.testing import assert_allclose
from plants import CHEN, EXAMPLE, INTEGRATOR, LOUISELL, THOWSEN, ends, heat_series

import control_relstab as rs


@pytest.fixture
def result():
    return rs.relative_stability(EXAMPLE, sigma=-0.1, max_delay=7)


def test_members(result):
    assert (result.sigma, result.max_delay, result.horizon, result.sysname) == (-0.1, 7, 7, "G")
    assert rs.relative_stability(EXAMPLE, max_delay=np.inf).max_delay is None
    assert type(result.count(1)) is int and result.is_stable(0.5) is True
    assert result.count([[0, 1], [3, 7]]).tolist() == [[0, 2], [4, 10]]
    assert result.count([]).shape == (0,)


def test_each_delay_is_in_the_interval_with_its_count(result):
    for delay in [0, 7, *result.critical_delays]:
        (interval,) = (i for i in result.intervals if delay in i)
        assert interval.count == result.count(delay)


def test_intervals_print_enough_digits():
    assert str(rs.DelayInterval(0, np.inf, 0, True, False)) == "[0, inf)"
    assert str(rs.DelayInterval(0.3678794, 0.3679023, 0, False, False)) == "(0.367879, 0.367902)"


def test_results_are_immutable(result):
    for copy in result, pickle.loads(pickle.dumps(result)):
        with pytest.raises(dataclasses.FrozenInstanceError):
            copy.sigma = 0
        with pytest.raises(ValueError, match="read-only"):
            copy.critical_delays[0] = 0


def test_printout_leads_with_the_verdict(result):
    lines = str(result).splitlines()
    assert lines[0] == "Of the delays up to 7, stable and fast enough on [0, 0.879)."
    assert [line.split()[2] for line in lines[5:]] == ["0", "2", "4", "2", "4", "6", "8", "10"]
    assert len(str(rs.relative_stability(EXAMPLE, -0.1, 50)).splitlines()) < 20


@pytest.mark.parametrize(
    ("model", "verdict"),
    [
        (THOWSEN, "Stable on (1.571, 4.443) and (7.854, 8.886)."),
        (ct.tf(-1, [1, 1]), "Not stable for any delay."),
        (ct.tf([3, 30], [1, 2]), "Stable with no delay, but for no positive delay."),
        (
            ct.tf(0.01, [1, 0.002, 1]),
            "Stable on 58 intervals: [0, 0.2014), (2.956, 6.454), (9.27, 12.71), ..., "
            "(356.55, 356.6).",
        ),
    ],
)
def test_verdicts(model, verdict):
    assert str(rs.relative_stability(model)).splitlines()[0] == verdict


def test_too_slow_is_never_called_not_stable():
    # 1/s is stable up to pi/2, and its roots never get left of -e, which they reach at 1/e.
    lines = str(rs.relative_stability(INTEGRATOR, -0.5)).splitlines()
    assert lines[0] == "Stable and fast enough on [0, 0.8546)."
    assert lines[2] == "Stable but too slow on [0.8546, 1.571)."
    never = "Never fast enough: stable but too slow on [0, 1.571)."
    assert str(rs.relative_stability(INTEGRATOR, -3)).startswith(never)
    assert never in str(rs.relative_stability([INTEGRATOR], -3))
    region = rs.damping_region(0.6, sigma=-0.5, far=-3)
    assert "but outside the region on [0.5782, 1.571)" in str(rs.d_stability(INTEGRATOR, region))
    assert "too slow for all delays except 3.142 +" in str(rs.relative_stability(CHEN, -5))
    assert str(rs.relative_stability(ct.tf(-2, [1, 1]), -1)).startswith("Not stable for any delay.")
    assert "is stable and fast enough at any" in str(rs.gain_delay_map(INTEGRATOR, [0.1], sigma=-3))


def test_names_stay_text_in_html():
    G = rs.series(EXAMPLE, name="<b>&")
    results = [
        rs.relative_stability(G),
        rs.relative_stability([G, G]),
        rs.boundary_map(G, -0.1),
        rs.delay_stability_margins(G, 0.1),
        rs.delay_pole_map(G, 1),
        rs.gain_delay_map(G, [1]),
    ]
    for result in results:
        page = result._repr_html_()
        assert "&lt;b&gt;&amp;" in page and "<b>" not in page and "<table>" in page


def test_to_pandas(result):
    table = result.to_pandas()
    assert table["count"].tolist() == [0, 2, 4, 2, 4, 6, 8, 10]
    assert table["upper"].tolist() == [*result.critical_delays, 7]


def test_family_is_stable_where_every_model_is():
    family = rs.relative_stability([THOWSEN, LOUISELL])
    assert [r.sysname for r in family] == ["thowsen", "louisell"]
    # Their other windows only meet, at 4.443.
    assert_allclose(ends(family.stable_intervals), [[pi / 2, 2.006028772177]])
    assert family.is_stable([1, 1.8, 4]).tolist() == [False, True, False]
    assert str(family).startswith("All 2 models are stable on (1.571, 2.006).")
    assert not rs.relative_stability([THOWSEN, INTEGRATOR]).stable_intervals


def test_family_with_intervals_that_never_end():
    slow = ct.tf(0.01, [1, 0])
    common = rs.relative_stability([CHEN, slow]).stable_intervals
    assert_allclose([i.upper for i in common], [*(pi * np.arange(1, 50, 2)), 50 * pi])
    assert "never end" in str(rs.relative_stability([CHEN, 0.5]))


def test_models_and_results_survive_other_processes():
    # python-control cannot pickle a StateSpace; its series can be.
    models = [EXAMPLE, rs.series(ct.ss(EXAMPLE)), heat_series(10), ([], [0], 1)]
    calls = [
        partial(rs.relative_stability, sigma=-0.1),
        partial(rs.d_stability, region=rs.damping_region(0.1, sigma=-0.05, far=-0.2)),
        partial(rs.boundary_map, sigma=-0.1),
        partial(rs.delay_stability_margins, delay=0.2),
        partial(rs.delay_pole_map, delay=1),
        partial(rs.gain_delay_map, gains=[0.5, 1]),
        partial(rs.delay_locus_map, max_delay=0.5, sigma=-0.5),
        rs.optimal_delay,
    ]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        returned = [list(pool.map(call, models)) for call in calls]
    for call, results in zip(calls, returned, strict=True):
        assert list(map(str, results)) == [str(call(model)) for model in models]
    assert returned[0][0].count(60) == 15410
    assert not returned[4][0].poles.flags.writeable
