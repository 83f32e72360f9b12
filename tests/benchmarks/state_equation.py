"""Olgac and Sipahi's equation x' = A0 x + A1 x(t - h), beside the peers."""

import json
from pathlib import Path

import numpy as np
import tdcpy
from harness import Work, near, sweep, yaltapy_delays

import control_relstab as rs

CASES = json.loads((Path(__file__).parents[1] / "cases" / "several.json").read_text())
ROWS = {row["sigma"]: row for row in CASES if row["name"] == "olgac-sipahi-2002"}
A0, A1 = np.array(ROWS[0]["model"]["A0"], float), np.array(ROWS[0]["model"]["delayed"][0]["A"])
SIGMA = -0.1


def critical_delays(sigma, tolerance):
    return near(np.array(ROWS[sigma]["crossings"])[:, 0], tolerance)


def tdcpy_roots(delay):
    system = tdcpy.RDDE(A=np.stack([A0, A1], axis=2), hA=np.array([0, delay]))
    roots = tdcpy.roots(system, r=SIGMA)[0]
    return roots[roots.real >= SIGMA]


def quasi_polynomial():
    """det(sI - A0 - z A1), one row a power of z, from its values at four z."""
    z = np.arange(4.0)
    values = [np.poly(A0 + k * A1) for k in z]
    return np.linalg.solve(np.vander(z, increasing=True), values).round(9)


def are_all_roots(roots):
    matrices = roots[:, None, None] * np.eye(3) - A0 - A1 * np.exp(-roots)[:, None, None]
    singular = np.linalg.svd(matrices, compute_uv=False)[:, -1].max() < 1e-6
    expected = ROWS[SIGMA]["counts"][-1]
    return "right" if singular and roots.size == expected else f"WRONG: {roots.size} of {expected}"


def comparisons():
    def ours(sigma):
        return Work(
            f"equation, sigma = {sigma}",
            lambda: rs.relative_stability(rs.delay_equation(A0, A1), sigma, 1).critical_delays,
            critical_delays(sigma, 1e-9),
        )

    coefficients = quasi_polynomial()
    return [
        (
            ours(SIGMA),
            Work(
                "tdcpy sweep",
                lambda: sweep(lambda h: tdcpy_roots(h).size, 1),
                critical_delays(SIGMA, 1e-5),
            ),
            150,
        ),
        (
            ours(0),
            Work("YALTAPy", lambda: yaltapy_delays(coefficients, 1), critical_delays(0, 1e-5)),
            20,
        ),
        (
            Work(
                "equation's roots",
                lambda: rs.delay_pole_map(rs.delay_equation(A0, A1), 1, sigma=SIGMA).poles,
                are_all_roots,
            ),
            Work("tdcpy.roots", lambda: tdcpy_roots(1.0), are_all_roots),
            1,
        ),
    ]
