"""Every row of the reference cases with several delays, through the public functions."""

import json
from pathlib import Path

import control as ct
import numpy as np
import pytest
from marks import with_hidden_modes

import control_relstab as rs

ROWS = json.loads((Path(__file__).parents[1] / "cases" / "several.json").read_text("utf-8"))

pytestmark = [
    with_hidden_modes,
    pytest.mark.parametrize("row", ROWS, ids=[f"{r['name']} at {r['sigma']}" for r in ROWS]),
]


def lag(h, fixed, multiple):
    if not multiple:
        return fixed
    return h**multiple * rs.delay(fixed) if fixed else h**multiple


def model_of(row):
    model, h = row["model"], rs.delay()
    if "A0" in model:
        terms = model["delayed"]
        return rs.delay_equation(
            model["A0"],
            *(term["A"] for term in terms),
            delays=[lag(h, term.get("fixed", 0), term.get("multiple", 0)) for term in terms],
            neutral=[term.get("E") for term in terms],
        )
    if "terms" in model:
        delays = [lag(h, fixed, multiple) for fixed, multiple, _ in model["terms"][1:]]
        return rs.quasi_polynomial(*(p for _, _, p in model["terms"]), delays=delays)
    C, M, P, F = (ct.tf(*model[name]) for name in ("controller", "model", "plant", "filter"))
    return rs.feedback(C, M * (1 - F * rs.delay(model["model_delay"]))) * F * P * h


def ends(intervals):
    return np.array([(i.lower, i.upper) for i in intervals])


def test_crossings_and_counts(row):
    result = rs.relative_stability(model_of(row), row["sigma"], row["max_delay"])
    delays, omega, directions = np.array(row["crossings"]).T
    assert [interval.count for interval in result.intervals] == row["counts"]
    np.testing.assert_allclose(result.critical_delays, delays, rtol=1e-9)
    np.testing.assert_allclose(result.crossing_roots, row["sigma"] + 1j * omega, rtol=1e-9)
    np.testing.assert_array_equal(result.directions, directions)


def test_all_delays_give_the_same_stable_intervals_without_a_warning(row):
    result = rs.relative_stability(model_of(row), row["sigma"])
    np.testing.assert_allclose(ends(result.stable_intervals), row["stable_intervals"], rtol=1e-9)


def test_the_roots_at_a_crossing_include_it(row):
    delay, omega, _ = row["crossings"][-1]
    poles = rs.delay_pole_map(model_of(row), delay, sigma=row["sigma"] - 1e-6 * omega).poles
    assert poles.size == max(row["counts"][-2:])
    assert abs(poles - complex(row["sigma"], omega)).min() < 1e-9 * omega
