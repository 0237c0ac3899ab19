"""The conditions that a fit runs under, and how it reports progress."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

Progress = Callable[[float, str], None]


def part_of(progress: Progress, start: float, end: float) -> Progress:
    """Progress from 0 to 1 through one part of the work."""
    return lambda share, step: progress(float(start + share * (end - start)), step)


@contextmanager
def numerics() -> Iterator[None]:
    """One BLAS thread, and no warnings for trial steps that overflow and are then halved.

    The matrices are too narrow for threads to help. One thread also leaves the other cores to
    other workers, and gives the same digits however many cores there are.
    """
    with _threads().limit(limits=1, user_api="blas"), np.errstate(all="ignore"):
        yield


@cache
def _threads() -> ThreadpoolController:
    return ThreadpoolController()
