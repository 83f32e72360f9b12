"""A slice of the campaign that tries every function on loops as engineers build them."""

import pytest
from campaigns import functions


@pytest.mark.parametrize("seed", range(14))
def test_every_function_against_an_independent_method(seed):
    outcome, confirmed, message = functions.run(seed)
    assert (outcome, message) == ("passed", "") and confirmed >= 5
