"""Let long work say how far it has come. The core prints nothing; whoever listens may."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from .arrays import Indices

T = TypeVar("T")
R = TypeVar("R")

# Takes the share of the work that is done, from 0 to 1, or NaN if that is unknown.
Report = Callable[[float], None]

listener: ContextVar[Report | None] = ContextVar("listener", default=None)


def report(share: float = math.nan) -> None:
    """Say how much of the work is done, or only that it goes on."""
    if listen := listener.get():
        listen(share)


@contextmanager
def stage() -> Iterator[Report]:
    """Work that reports its own share; what it calls can only say that it goes on."""
    outer = listener.get() or (lambda share: None)
    token = listener.set(lambda share: outer(math.nan))
    try:
        yield outer
    finally:
        listener.reset(token)


def report_batches(batches: Iterable[tuple[Indices, T]], total: int) -> Iterator[tuple[Indices, T]]:
    """Pass on batches that are numbered out of `total`, and report each once it is used."""
    done = 0
    for numbers, batch in batches:
        yield numbers, batch
        done += numbers.size
        report(done / total)


def each(function: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """`function` of each of `items`, as one stage; a single item may report its own share."""
    if len(items) == 1:
        return [function(items[0])]
    results = []
    with stage() as done:
        for item in items:
            results.append(function(item))
            done(len(results) / len(items))
    return results
