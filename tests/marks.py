"""Marks that several test files share."""

import pytest

# For tests of counts on loops that hide a mode; the warning has tests of its own.
with_hidden_modes = pytest.mark.filterwarnings("ignore::control_relstab.HiddenModeWarning")
