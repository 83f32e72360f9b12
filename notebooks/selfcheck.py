"""Self-checks for the labs' exercises. It holds the answers, so try before you read on."""

import numpy as np
from numpy import e, log, pi, sqrt

# Three significant digits are enough.
TOLERANCE = 2e-3

_FEEDTHROUGH = np.prod((1 - 0.5 / np.arange(1, 101)) ** 2)

# Each exercise's answer, from a closed form or from the paper, and a hint.
_ANSWERS = {
    "1a": ((pi - np.arctan(sqrt(8))) / sqrt(2), "Find where |L| = 1, and use radians."),
    "1b": (pi / 0.8, "With Ti = 5 the loop is k/s, which is stable while k h < pi/2."),
    "1c": ((2, pi / 2), "Give Padé's limit first. Its closed loop is a quadratic."),
    "1d": (4, "Crossings come every 2 pi / omega, and each brings a pair of roots."),
    "2a": (log(2.92 / 3.719) / -0.1, "H is ln|G| / sigma, and here s = sigma."),
    "2b": (384, "count() works at any delay."),
    "2c": (2 * log(1.5), "The first root to cross is real: G(sigma) exp(-h sigma) = -1."),
    "2d": ((0.573, 1.311), "A settling time of 8 s asks for sigma = -4/8."),
    "3a": ((pi / sqrt(0.8), 2 * pi / sqrt(1.2)), "The crossovers are at omega^2 = 1 -/+ 0.2."),
    "3b": (2, "Leave max_delay out, and count the stable intervals."),
    "3c": ((1 / (2 * e), -2 * e), "Give the delay first. At best, two real roots meet."),
    "4a": (pi, "Read the chart at h = 0.5, or use the gain range at that delay."),
    "4b": (0.578214, "Use d_stability, and take the end of the first interval."),
    "4c": (pi / 2.5, "Give relative_stability a list of the three loops."),
    "4d": (50, "Give per cent. The peak comes one delay after the output first reaches 1."),
    "5a": (0.5507, "This is delay_margin with a sigma."),
    "5b": (log(_FEEDTHROUGH) / -0.5, "The chain lies at Re s = ln|G(inf)| / h."),
    "5c": (0.7698, "Build the product with 1000 sections; do not multiply them out."),
}


def check(exercise, answer):
    """Say that `answer` is right, or raise an AssertionError with a hint."""
    expected, hint = _ANSWERS[exercise]
    if answer is None:
        print(f"Exercise {exercise}: not answered yet.")
        return
    try:
        given = np.array(tuple(answer) if np.ndim(expected) else answer, float)
    except (TypeError, ValueError):
        given = np.array([])
    if given.shape != np.shape(expected):
        wanted = f"{len(expected)} numbers" if np.ndim(expected) else "one number"
        raise AssertionError(f"Exercise {exercise} asks for {wanted}.")
    if not np.allclose(given, expected, rtol=TOLERANCE, atol=0):
        raise AssertionError(f"Exercise {exercise}: not yet. Hint: {hint}")
    print(f"Exercise {exercise}: correct.")
