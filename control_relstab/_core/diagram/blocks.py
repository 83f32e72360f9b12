"""A block diagram as a tree, and its numerator and denominator.

The leaves are rational blocks, which may be improper, and delays. Nothing is ever
cancelled or doubled, so the denominator is the diagram's characteristic function:
each block's modes are in it once for each time that the block is written.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Protocol, TypeAlias, TypeVar

from ..loop.factored import Loop, product

T = TypeVar("T")


@dataclass(frozen=True)
class Delay:
    """exp(-h s) for the delay h that is called `key`; its value is held beside the tree."""

    key: str


@dataclass(frozen=True, eq=False)
class Sum:
    """Two or more blocks in parallel."""

    parts: tuple[Block, ...]


@dataclass(frozen=True, eq=False)
class Product:
    """Two or more blocks in series."""

    parts: tuple[Block, ...]


@dataclass(frozen=True, eq=False)
class Inverse:
    """1 / block."""

    block: Block


@dataclass(frozen=True, eq=False)
class Feedback:
    """forward / (1 + forward * backward)."""

    forward: Block
    backward: Block


Block: TypeAlias = Loop | Delay | Sum | Product | Inverse | Feedback

# The value of each delay, by its key.
Times: TypeAlias = Mapping[str, float]


def in_series(blocks: Iterable[Block]) -> Block:
    """The product as one flat node, whose rational factors are one block that comes first."""
    parts = [p for b in blocks for p in (b.parts if isinstance(b, Product) else (b,))]
    loops = [part for part in parts if isinstance(part, Loop)]
    others = [part for part in parts if not isinstance(part, Loop)]
    if len(loops) > 1:
        loops = [product(loops)]
    parts = [*loops, *others]
    return Product(tuple(parts)) if len(parts) > 1 else parts[0] if parts else product([])


def in_parallel(blocks: Iterable[Block]) -> Block:
    """The sum of two or more blocks as one flat node."""
    return Sum(tuple(p for b in blocks for p in (b.parts if isinstance(b, Sum) else (b,))))


def substitute(block: Block, blocks: Mapping[str, Block]) -> Block:
    """The diagram with other blocks in the place of some of its delays."""
    if isinstance(block, Loop):
        return block
    if isinstance(block, Delay):
        return blocks.get(block.key, block)
    if isinstance(block, Inverse):
        return Inverse(substitute(block.block, blocks))
    if isinstance(block, Feedback):
        return Feedback(substitute(block.forward, blocks), substitute(block.backward, blocks))
    parts = [substitute(part, blocks) for part in block.parts]
    return in_parallel(parts) if isinstance(block, Sum) else in_series(parts)


class Arithmetic(Protocol[T]):
    """A way to hold quasi-polynomials: by their values, their terms or their leading parts."""

    def leaf(self, block: Loop | Delay) -> tuple[T, T]:
        """The numerator and the denominator of a leaf."""

    def add(self, a: T, b: T) -> T: ...

    def multiply(self, a: T, b: T) -> T: ...


def fraction(block: Block, arithmetic: Arithmetic[T]) -> tuple[T, T]:
    """The numerator and the denominator of `block`, both entire functions of s."""
    add, multiply = arithmetic.add, arithmetic.multiply
    if isinstance(block, Loop | Delay):
        return arithmetic.leaf(block)
    if isinstance(block, Inverse):
        num, den = fraction(block.block, arithmetic)
        return den, num
    if isinstance(block, Feedback):
        num, den = fraction(block.forward, arithmetic)
        back_num, back_den = fraction(block.backward, arithmetic)
        return multiply(num, back_den), add(multiply(den, back_den), multiply(num, back_num))
    num, den = fraction(block.parts[0], arithmetic)
    for part in block.parts[1:]:
        part_num, part_den = fraction(part, arithmetic)
        if isinstance(block, Sum):
            num = add(multiply(num, part_den), multiply(part_num, den))
        else:
            num = multiply(num, part_num)
        den = multiply(den, part_den)
    return num, den
