"""Tell the user what the core found to be in doubt."""

import numpy as np

from .._core.counts.search import Windows
from .._core.crossings.conditioning import model_error, unresolved_touch
from .._core.crossings.counter import Spectrum
from .._models.forms import USE_SERIES
from .._warnings import HorizonWarning, PrecisionWarning, warn
from .report import root_in_words


def warn_of_model_error(spectrum: Spectrum, delay: float) -> None:
    """Warn if rounding in the model's data matters at delays up to `delay`."""
    if found := model_error(spectrum, delay):
        error, s = found
        warn(
            "the model's coefficients do not hold its poles and zeros: rounding them "
            f"changes the loop by {min(error, 1):.0e} of its size near s = "
            f"{root_in_words(s)}, so the critical delays and root counts are in doubt; "
            f"{USE_SERIES}",
            PrecisionWarning,
        )


def warn_of_doubts(spectrum: Spectrum, delay: float) -> None:
    """Warn of all that is in doubt at delays up to `delay`."""
    warn_of_model_error(spectrum, delay)
    for doubt in [doubt for doubt in spectrum.census.doubts if doubt.delay <= delay][:1]:
        place = f"s = {root_in_words(doubt.root)} at the delay {doubt.delay:.6g}"
        if doubt.order > 1:
            message = (
                f"{doubt.order} roots meet on the boundary at {place}, as far as rounding "
                "can tell, and are counted as one multiple root; the count within about "
                "1e-8 of that delay, relatively, is in doubt"
            )
        else:
            message = (
                f"the root {place} moves along the boundary within rounding, so that "
                "critical delay is in doubt; use sigma=0, or a sigma further from it"
            )
        warn(message, PrecisionWarning)
    if (s := unresolved_touch(spectrum)) is not None:
        warn(
            f"|G| touches 1 at s = {root_in_words(s)}, and rounding cannot tell this "
            "boundary from the imaginary axis, so the critical delays are in doubt; use "
            "sigma=0, or a sigma further from it",
            PrecisionWarning,
        )


def warn_if_unfinished(windows: Windows, max_delay: float) -> None:
    """Warn if the search for stable intervals stopped before it could be sure."""
    unfinished = (windows.known < max_delay) & ~windows.endless
    if unfinished.any():
        warn(
            "there are too many crossings to search them all: stable_intervals is "
            f"complete only up to the delay {np.min(windows.known[unfinished]):.6g}; give "
            "a max_delay below that, and use is_stable() for later delays",
            HorizonWarning,
        )
