"""Reference answers: crossings polished in 50 digits, and the paper's printed intervals."""

import json
from functools import reduce
from pathlib import Path

import control as ct
import numpy as np
import pytest
from marks import with_hidden_modes
from numpy.testing import assert_allclose
from plants import ends, heat, heat_sections, heat_series, variants

import control_relstab as rs

PAPER, HARD = (
    json.loads((Path(__file__).parents[1] / "cases" / f"{name}.json").read_text())
    for name in ("paper", "hard")
)


def each(rows):
    return pytest.mark.parametrize("row", rows, ids=[f"{r['name']}:{r['sigma']}" for r in rows])


def model_of(row):
    model = row["model"]
    if "heat" in model:
        return heat(model["heat"])
    if "num" in model:
        return ct.tf(model["num"], model["den"])
    return (*([complex(*root) for root in model[key]] for key in ("zeros", "poles")), model["gain"])


def assert_matches(row, model, speed=1.0, rtol=1e-9):
    result = rs.relative_stability(model, row["sigma"] * speed, row["max_delay"] / speed)
    delays, frequencies, directions = np.transpose(row["crossings"])
    assert [interval.count for interval in result.intervals] == row["counts"]
    assert_allclose(result.critical_delays * speed, delays, rtol=rtol)
    assert_allclose(result.crossing_roots.imag / speed, frequencies, rtol=rtol)
    assert_allclose(result.crossing_roots.real / speed, row["sigma"], rtol=1e-14)
    assert result.directions.tolist() == directions.tolist()
    assert_allclose(ends(result.stable_intervals) * speed, ends(row["stable_intervals"]), rtol=rtol)
    return result


@each(PAPER + HARD)
@with_hidden_modes
def test_crossings_and_counts(row):
    result = assert_matches(row, model_of(row))
    counts, delays = np.array(row["counts"]), result.critical_delays
    assert (result.count(ends(result.intervals).mean(axis=1)) == counts).all()
    assert (result.count(delays) == np.maximum(counts[1:], counts[:-1])).all()
    assert (result.count(delays * (1 - 1e-9)) == counts[:-1]).all()
    assert (result.count(delays * (1 + 1e-9)) == counts[1:]).all()


@each(PAPER)
def test_printed_intervals_hold_for_all_delays(row):
    result = rs.relative_stability(model_of(row), row["sigma"])
    assert_allclose(ends(result.stable_intervals), row["printed"], atol=5.01e-4)


@each(HARD)
@with_hidden_modes
def test_all_delays_give_the_same_windows(row):
    result = rs.relative_stability(model_of(row), row["sigma"])
    assert_allclose(ends(result.stable_intervals), ends(row["stable_intervals"]), rtol=1e-9)


@each([r for r in PAPER + HARD if "num" in r["model"] and r["name"] not in ("days", "nanoseconds")])
@with_hidden_modes
def test_every_form_and_time_scale_gives_one_answer(row):
    for _, model, speed in variants(model_of(row)):
        assert_matches(row, model, speed, rtol=1e-8)


@each([row for row in PAPER if row["name"] == "heat-100"])
def test_heat_plant_as_a_product_and_as_a_cascade(row):
    assert_matches(row, heat_series(100))
    assert_matches(row, reduce(ct.series, map(ct.ss, heat_sections(100))))
