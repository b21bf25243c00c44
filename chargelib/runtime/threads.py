"""Linear algebra on one thread.

Results then do not depend on the number of cores, and parallel sweeps do not fight over them.
"""

import contextlib
import functools
import importlib
import threading
from collections.abc import Iterator

from threadpoolctl import ThreadpoolController

from chargelib.runtime.compiled import interruptible

_lock = threading.Lock()
_limits = contextlib.ExitStack()
_users = 0


@functools.cache
def _controller() -> ThreadpoolController:
    importlib.import_module("scipy.linalg")  # it brings a BLAS of its own, which must be seen
    return ThreadpoolController()


@contextlib.contextmanager
def heavy_work() -> Iterator[None]:
    """One thread for linear algebra, and Ctrl-C as usual.

    The limit is global to the process, so the last thread to leave is the one to lift it.
    """
    global _users
    with _lock:
        if _users == 0:
            _limits.enter_context(_controller().limit(limits=1, user_api="blas"))
        _users += 1
    try:
        with interruptible():
            yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                _limits.close()
