"""Check many random loops against the independent counter.

Every fourth loop has a bent boundary. Of those up to order 8, a third are given as
a transfer function and a third as a state-space model in random coordinates.
"""

import control as ct
import numpy as np
from plants import in_random_coordinates
from random_loops import check, random_case

import control_relstab as rs


def run(seed):
    case = random_case(seed, bent=seed % 4 == 0)
    model = case.zpk
    if case.poles.size <= 8 and seed % 3:
        model = ct.zpk(*model)
        if seed % 3 == 2:
            model = in_random_coordinates(model, np.random.default_rng(seed))
    try:
        return "passed", check(case, seed, model), ""
    except (rs.PrecisionWarning, rs.HorizonWarning) as warning:
        return "warned", 0, f"{type(model).__name__}: {warning}"
    except Exception as error:
        return "failed", 0, f"{type(model).__name__}: {error!r}"
