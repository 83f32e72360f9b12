"""A long span never costs the early transient its accuracy."""

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose

import control_relstab as rs

s = ct.tf("s")
EARLY = np.arange(19) / 2

# Their feedback is far quicker than any of their poles.
HIGH_GAIN = [0.4 * (s + 0.1) / s**2, (s + 0.2) ** 2 / s**3, (s + 0.3) / (s + 1e-6) ** 2]


@pytest.mark.parametrize("G", HIGH_GAIN)
@pytest.mark.parametrize("end", [1e4, 1e6, 1e9])
def test_a_loop_that_is_quicker_than_its_blocks(G, end):
    expected, times = ct.step_response(ct.feedback(G), EARLY).outputs, [*EARLY, end]
    assert_allclose(rs.delay_step_response(G, 0, times).outputs[:-1], expected, atol=1e-8)
    echoing = rs.feedback(G * (1 + 0.1 * rs.delay(0.7 * end)))
    assert_allclose(echoing.step_response(times).outputs[:-1], expected, atol=1e-8)


@pytest.mark.parametrize("G", HIGH_GAIN)
def test_its_default_span_shows_the_settling(G):
    response = rs.delay_step_response(G, 0)
    assert 0.2 < response.time[abs(response.outputs - 1) > 0.02].max() / response.time[-1] < 0.9
