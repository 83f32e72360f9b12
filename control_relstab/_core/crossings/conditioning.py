"""Whether the model's own data settle the answer along a boundary."""

import numpy as np

from ..loop.factored import DRIFT_MARGIN, log_product
from ..numerics.arrays import Complexes, Reals, nearest_distance, quiet
from .counter import Spectrum

# The answer is in doubt where the perturbed loop's characteristic function differs by
# more than this, relatively. It is about ten roundings away, so six digits remain.
DOUBTFUL = 1e-5

# With no more than this margin over its noise, |G| = 1 at a knot could mean any of a
# range of delays that is not small beside the loop's own time scale there.
DOUBTFUL_TOUCH = 1e-2


def _drift(s: Complexes, roots: Complexes, perturbed_roots: Complexes) -> Reals:
    """Relative difference between the two monic polynomials."""
    both = np.concatenate([roots, perturbed_roots])
    powers = np.repeat([1.0, -1.0], [roots.size, perturbed_roots.size])
    return np.nan_to_num(np.abs(np.expm1(log_product(s, both, powers))))


@quiet
def model_error(spectrum: Spectrum, delay: float) -> tuple[float, complex] | None:
    """The size and place of a rounding error that matters at delays up to `delay`.

    In D + N exp(-hs), an error in D matters only where the loop gain is small, and
    an error in N only where it is large.
    """
    profile, loop = spectrum.profile, spectrum.trace.loop
    if loop.perturbed is None:
        return None
    if profile is None:  # the roots are the poles, so each must be clear of the boundary
        trace, s = spectrum.trace, loop.poles
        drift = nearest_distance(s, loop.perturbed.poles) * ~trace.on_edge.any(axis=0)
        errors = 1.0 * (DRIFT_MARGIN * drift > np.abs(trace.across).min(axis=0))
    else:
        regular = profile.rows.power == 0
        # The pole and zero of a mode hidden on the boundary drift apart in the perturbed loop.
        for mode in spectrum.trace.hidden:
            regular &= np.abs(profile.s - mode) > 1e-2 * max(abs(mode), loop.frequency_scale)
        s, gain = profile.s[regular], profile.samples[0, regular]
        least, most = gain + profile.log_gains.min(), gain + profile.log_gains.max()
        if not profile.frozen:
            most = most - min(delay, spectrum.limit.max()) * s.real
        errors = _drift(s, loop.poles, loop.perturbed.poles) * np.exp(-np.maximum(least, 0))
        errors += _drift(s, loop.zeros, loop.perturbed.zeros) * np.exp(np.minimum(most, 0))
    if not (errors > DOUBTFUL).any():
        return None
    worst = np.nanargmax(errors)
    return float(errors[worst]), complex(s[worst])


@quiet
def unresolved_touch(spectrum: Spectrum) -> complex | None:
    """A point where |G| is so near 1, and Re s so near 0, that H is unknown."""
    profile = spectrum.profile
    if profile is None or profile.frozen:
        return None
    knots = profile.knots
    unit = (knots.delay == 0) & knots.starts_segment & (knots.row > 0)
    if not unit.any():
        return None
    s = profile.s[knots.row[unit]]
    vague = knots.noise[unit] * s.imag > DOUBTFUL_TOUCH * -s.real
    return complex(s[vague][0]) if vague.any() else None
