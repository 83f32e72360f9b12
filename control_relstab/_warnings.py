"""The package's warnings."""

import inspect
import warnings
from pathlib import Path

_PACKAGE = Path(__file__).parent


class PrecisionWarning(UserWarning):
    """Double precision cannot settle part of the answer.

    The message says what is in doubt. Turn the warning into an error where a
    doubtful answer must not be used.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", rs.PrecisionWarning)
    ...     print(rs.relative_stability(ct.tf(1, [1, 0])).stable_intervals[0])
    [0, 1.571)
    """


class HorizonWarning(UserWarning):
    """There are too many crossings to list them all.

    The message says how far the listing goes. `RelativeStabilityData.count` and
    `RelativeStabilityData.is_stable` stay exact at every delay.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", rs.HorizonWarning)
    ...     result = rs.relative_stability(ct.tf(1, [1, 0]), -0.1, max_delay=1000)
    >>> result.horizon < 1000
    True
    """


def warn(message: str, category: type[Warning]) -> None:
    """Issue a warning that points at the user's line, however deep the call is."""
    level, frame = 1, inspect.currentframe()
    while frame and _PACKAGE in Path(frame.f_code.co_filename).parents:
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)
