"""Loops with the same numbers of zeros and poles, held as arrays to be solved in one pass."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import EPS, Complexes, Indices, Reals
from .factored import Loop


@dataclass(frozen=True, eq=False)
class LoopBatch:
    """The attributes of `Loop`, each with a first axis for the loop; `powers` is shared.

    Either all of the loops are identically zero, or none is.
    """

    roots: Complexes
    powers: Reals
    log_gain: Reals
    sign: Reals
    slack: Reals
    gain_noise: Reals
    frequency_scale: Reals
    relative_degree: int
    perturbed: LoopBatch | None

    def __len__(self) -> int:
        return self.log_gain.size

    def __getitem__(self, index: int) -> Loop:
        roots = self.roots[index]
        return Loop(
            roots[self.powers > 0],
            roots[self.powers < 0],
            float(self.log_gain[index]),
            float(self.sign[index]),
            None if self.perturbed is None else self.perturbed[index],
        )

    @property
    def vanishes(self) -> bool:
        return bool(self.log_gain[0] == -np.inf)

    @property
    def log_feedthrough(self) -> Reals:
        """ln|G| at infinity."""
        return self.log_gain if self.relative_degree == 0 else self.log_gain - np.inf

    def select(self, index: Indices) -> LoopBatch:
        """The loops at `index`, which may repeat them."""
        return LoopBatch(
            self.roots[index],
            self.powers,
            self.log_gain[index],
            self.sign[index],
            self.slack[index],
            self.gain_noise[index],
            self.frequency_scale[index],
            self.relative_degree,
            None if self.perturbed is None else self.perturbed.select(index),
        )

    def scaled(self, log_factor: Reals, sign: Reals | float = 1.0) -> LoopBatch:
        """Each loop times its own sign * exp(log_factor)."""
        return LoopBatch(
            self.roots,
            self.powers,
            self.log_gain + log_factor,
            self.sign * sign,
            self.slack,
            self.gain_noise + EPS * np.abs(log_factor),
            self.frequency_scale,
            self.relative_degree,
            None if self.perturbed is None else self.perturbed.scaled(log_factor, sign),
        )


def stack(loops: Sequence[Loop]) -> LoopBatch:
    """The batch of `loops`, which must all have the same `Loop.shape`."""
    first = loops[0]
    numbers = [(loop.log_gain, loop.sign, loop.gain_noise, loop.frequency_scale) for loop in loops]
    log_gain, sign, gain_noise, frequency_scale = np.array(numbers).T
    roots: Complexes = np.array([loop.roots for loop in loops])
    return LoopBatch(
        roots,
        first.powers,
        log_gain,
        sign,
        np.array([loop.slack for loop in loops]),
        gain_noise,
        frequency_scale,
        first.relative_degree,
        stack([loop.perturbed or loop for loop in loops]) if first.perturbed else None,
    )


def copies(loop: Loop, count: int) -> LoopBatch:
    """One loop `count` times, to be solved at several gains, lines or delays."""
    batch = stack([loop])
    return batch if count == 1 else batch.select(np.zeros(count, int))
