"""Check many random loops against the independent counter.

    python tests/campaign.py --loops 20000

Every fourth loop has a bent boundary. Of those up to order 8, a third are given as
a transfer function and a third as a state-space model in random coordinates.
"""

import argparse
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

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


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--loops", type=int, default=20_000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--workers", type=int)
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.loops)
    tally = Counter()
    with ProcessPoolExecutor(args.workers) as pool:
        for seed, (outcome, counts, message) in zip(
            seeds, pool.map(run, seeds, chunksize=20), strict=True
        ):
            tally.update({outcome: 1, "counts confirmed": counts})
            if message:
                print(f"seed {seed} {outcome}: {message:.200}", flush=True)
    print(", ".join(f"{number:,} {what}" for what, number in tally.items()))
    return 1 if tally["failed"] else 0


if __name__ == "__main__":
    sys.exit(main())
