import os
import sys
from contextlib import closing
from functools import partial

import pytest

from app.processes import RECYCLE_BYTES, Child, with_input


def hold(size, ask):
    return b"%d %d" % (os.getpid(), len(b"x" * size))


@pytest.mark.skipif(sys.platform == "win32", reason="Windows does not report a peak here.")
def test_a_child_is_replaced_only_after_it_has_held_much_memory():
    with closing(Child([], "info")) as child:
        pids = [
            child.run(partial(with_input, hold, size), ())[0].split()[0]
            for size in (1, RECYCLE_BYTES, 1)
        ]
    assert pids[0] == pids[1] != pids[2]
