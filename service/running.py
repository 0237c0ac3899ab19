"""The conditions that a fit runs under, and how it reports progress."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

Progress = Callable[[float, str], None]


def silent(share: float, step: str) -> None:
    """Progress that nobody follows."""


def part_of(progress: Progress, start: float, end: float) -> Progress:
    """Progress from 0 to 1 through one part of the work."""
    return lambda share, step: progress(float(start + share * (end - start)), step)


def steps(progress: Progress, count: int) -> Iterator[Progress]:
    """Progress through each of `count` equal parts of the work."""
    return (part_of(progress, done / count, (done + 1) / count) for done in range(count))


@contextmanager
def numerics() -> Iterator[None]:
    """One BLAS thread, and no warnings for trial steps that overflow and are then halved.

    The matrices are too narrow for BLAS's own threads to help. Without them, the digits are the
    same however many cores there are.
    """
    with _threads().limit(limits=1, user_api="blas"), np.errstate(all="ignore"):
        yield


@cache
def _threads() -> ThreadpoolController:
    return ThreadpoolController()
