"""How two pieces of work are timed side by side, and what the rows share."""

import contextlib
import io
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import yaltapy

SWEEP_POINTS, SWEEP_TOLERANCE = 200, 1e-6
TURNS, SECONDS_A_TURN, SECONDS_A_ROW = 7, 0.15, 12


@dataclass(frozen=True)
class Work:
    name: str
    run: Callable
    check: Callable  # the answer's verdict, in words


def sweep(count, max_delay):
    """Critical delays from a grid of counts, and bisection where the count changes."""
    grid = np.linspace(0, max_delay, SWEEP_POINTS + 1)[1:]
    counts, found = [count(h) for h in grid], []
    for i in np.flatnonzero(np.diff(counts)):
        low, high = grid[i], grid[i + 1]
        while high - low > SWEEP_TOLERANCE:
            middle = (low + high) / 2
            low, high = (middle, high) if count(middle) == counts[i] else (low, middle)
        found.append((low + high) / 2)
    return found


def yaltapy_delays(coefficients, max_delay):
    """For the rows of `coefficients`, delayed by 0, h, 2h and so on."""
    multiples = np.arange(1, len(coefficients))
    with contextlib.redirect_stdout(io.StringIO()):
        result = yaltapy.thread_stability_windows(
            coefficients, multiples, 1, 1.0, tmaxsw=float(max_delay), plot=0
        )
    delays = np.asarray(result["NbUnstablePoles"])[0]
    return delays[(delays > 1e-6) & (delays < max_delay)]


def near(expected, tolerance):
    def check(found):
        found = np.atleast_1d(found)
        if found.size != np.size(expected):
            return f"WRONG: {found.size} values, not {np.size(expected)}"
        error = abs(found - expected).max()
        return "right" if error < tolerance else f"off by {error:.0e}"

    return check


def seconds(run):
    """The mean time of one call, over one turn."""
    calls, start = 0, time.perf_counter()
    while (elapsed := time.perf_counter() - start) < SECONDS_A_TURN:
        run()
        calls += 1
    return elapsed / calls


def row(ours, other, target):
    verdicts = [work.check(work.run()) for work in (ours, other)]
    turns = [[seconds(ours.run), seconds(other.run)]]
    while len(turns) < min(TURNS, max(2, SECONDS_A_ROW / sum(turns[0]))):
        turns.append([seconds(ours.run), seconds(other.run)])
    mine, theirs = np.min(turns, axis=0)
    if target is not None and target < 0:
        ratio, goal, met = (
            f"{mine / theirs:.3g}× as long",
            f"at most {-target}×",
            mine / theirs <= -target,
        )
    else:
        ratio, goal, met = (
            f"{theirs / mine:.4g}× faster",
            f"{target}×",
            theirs / mine >= (target or 0),
        )
    goal = "none" if target is None else goal + (", met" if met else ", MISSED")
    times = f"{1e3 * mine:,.2f} ms, {verdicts[0]}", f"{1e3 * theirs:,.2f} ms, {verdicts[1]}"
    return f"| {ours.name} | {times[0]} | {other.name} | {times[1]} | {ratio} | {goal} |"
