"""Large work on a second core. NumPy releases Python's lock while it computes."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

T = TypeVar("T")

# Work on fewer numbers is over in a millisecond or two, which a thread would hardly shorten.
FEWEST_CELLS = 500_000


def meanwhile(work: Callable[[], T], cells: int) -> Callable[[], T]:
    """Call the result for that of `work`, which has been under way if it reads many `cells`."""
    if cells < FEWEST_CELLS:
        return work
    pool = ThreadPoolExecutor(1)
    started = pool.submit(copy_context().run, work)  # The context holds NumPy's `errstate`.
    pool.shutdown(wait=False)
    return started.result
