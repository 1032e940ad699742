"""One thread for dense linear algebra, whose last digits depend on how many share a sum."""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

_lock, _limit = threading.Lock(), ExitStack()
_users = 0
_DUPLICATES = "KMP_DUPLICATE_LIB_OK"


def load_blas_with_one_thread() -> None:
    """For a process that has yet to import NumPy, and those that it starts. Idle threads would spin, too."""
    for library in ("OPENBLAS", "MKL", "OMP"):
        os.environ[f"{library}_NUM_THREADS"] = "1"


@cache
def _libraries() -> Any:
    # SciPy has a BLAS of its own, which must be loaded to be found.
    import scipy.linalg  # noqa: F401

    # Importing threadpoolctl sets this, and the environment is the caller's.
    was_set = _DUPLICATES in os.environ
    from threadpoolctl import ThreadpoolController

    libraries = ThreadpoolController()
    if not was_set:
        os.environ.pop(_DUPLICATES, None)
    return libraries


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread, so that results repeat.

    The caller's own setting comes back when the last run that is under way ends.
    """
    global _users
    with _lock:
        if not _users:
            _limit.enter_context(_libraries().limit(limits=1, user_api="blas"))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.close()
