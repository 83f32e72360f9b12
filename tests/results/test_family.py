"""A list of models, solved in one pass, against each model alone."""

import pickle

import control as ct
import numpy as np
import pytest
from counter import count_roots
from marks import with_hidden_modes
from numpy.testing import assert_allclose
from plants import EXAMPLE, ends
from random_loops import random_case

import control_relstab as rs

s = ct.tf("s")


def test_count_is_each_models_not_the_lists():
    family = rs.relative_stability([2 / s, 1 / s])
    assert family.count(1).tolist() == [2, 0]
    assert family.count([0, 1, 2]).tolist() == [[0, 2, 2], [0, 0, 2]]
    for part in family[:1], family.copy()[::2], (family + family)[:1]:
        assert part.count(1).tolist() == [2]
    assert family.count(family[0]) == 1


@with_hidden_modes
@pytest.mark.parametrize("max_delay", [None, 0.8])
@pytest.mark.parametrize("edge", [[0], [-0.05], [0, -0.3 + 1j], [-0.1, -0.1 + 1j, -0.5 + 2j]])
def test_a_batch_of_unlike_loops_agrees_with_each_alone(edge, max_delay):
    models, region = [random_case(seed, max_order=3).zpk for seed in range(40)], rs.Region(edge)
    family = rs.d_stability(models, region, max_delay)
    counts = family.count([0, 0.37, 2.1])
    for model, result, row in zip(models, family, counts, strict=True):
        alone = rs.d_stability(model, region, max_delay)
        assert_allclose(ends(result.stable_intervals), ends(alone.stable_intervals), rtol=1e-11)
        assert row.tolist() == alone.count([0, 0.37, 2.1]).tolist()


def test_a_long_list_against_the_counter():
    gains, lags = np.random.default_rng(0).uniform([[0.3], [2]], [[0.7], [9]], (2, 1200))
    models = [([-0.25], [0, -1 / lag], gain) for gain, lag in zip(gains, lags, strict=True)]
    family = rs.relative_stability(models, -0.1)
    limits = np.array([result.stable_intervals[0].upper for result in family])
    assert ends(family.stable_intervals).tolist() == [[0, limits.min()]]
    for i in 0, 700, 1199, limits.argmin():
        counts = [count_roots(*models[i], limits[i] * f, -0.1) for f in (1 - 1e-7, 1 + 1e-7)]
        assert counts == [0, 2]
        assert pickle.loads(pickle.dumps(family[i])).critical_delays[0] == pytest.approx(limits[i])


def test_a_list_warns_as_its_models_do():
    with pytest.warns(rs.HorizonWarning, match="more than 100 crossings") as caught:
        rs.relative_stability([EXAMPLE, 1e-3 * EXAMPLE], -0.1, 40, max_crossings=100)
    assert len(caught) == 1
    with pytest.warns(rs.PrecisionWarning, match="loop double: 2 roots meet"):
        rs.relative_stability([2 / s, rs.series(1 / s, name="double")], -np.e)
