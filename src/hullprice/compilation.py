"""The first call of compiled code, which loads it from Numba's cache or compiles it."""

import threading
import zlib
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

from hullprice.errors import NoResultError
from hullprice.runtime import COMPILING, Budget, Progress, Stopped, run_abandonable

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba's modules import each other in circles, and deadlock if two threads start on them at once.
# A first call imports its module while it holds the lock.
_loading = threading.RLock()


def compiled(function: Function) -> Function:
    """A step that only compiled code calls. It is inlined, and may not allocate."""
    from numba import njit

    # With no allocation there are no references to count, which would cost more than the steps do.
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return njit(error_model="numpy", forceinline=True, **options)(function)  # type: ignore[no-any-return]


def fingerprint(folder: Path) -> int:
    """A number that changes with the source in a folder."""
    return zlib.crc32(b"".join(path.read_bytes() for path in sorted(folder.glob("*.py"))))


def kept_compiled(function: Function) -> Function:
    """An entry point, kept in Numba's cache. Where no folder can hold that, each process compiles it."""
    from numba import njit

    native = njit(nogil=True, error_model="numpy", _nrt=False, no_cfunc_wrapper=True)(function)
    try:
        native.enable_caching()
    except (RuntimeError, OSError):
        return native  # type: ignore[no-any-return]
    load, save = native._cache.load_overload, native._cache.save_overload

    def load_if_possible(*arguments: Any) -> Any:
        try:
            return load(*arguments)
        except Exception:
            # The files are pickles. They may be damaged, or name a class that only another release has.
            with suppress(OSError):
                native._cache.flush()
            return None

    def save_if_possible(*arguments: Any) -> None:
        # The folder may be full, or hold such a file that cannot be replaced.
        with suppress(Exception):
            save(*arguments)

    native._cache.load_overload, native._cache.save_overload = load_if_possible, save_if_possible
    return native  # type: ignore[no-any-return]


def imported(module: str) -> Any:
    """A module of compiled code. It is imported when it is first needed, since Numba is slow to load."""
    with _loading:
        return import_module(module)


def load_compiled(first_call: Callable[[], object], budget: Budget) -> None:
    """Make the call, say so if it has to compile, and give up promptly if the budget ends."""
    compiling = False

    def call() -> None:
        with _loading:
            from numba.core import event

            class Announcer(event.Listener):  # type: ignore[misc]
                def on_start(self, _: Any) -> None:
                    nonlocal compiling
                    if not compiling:
                        compiling = True
                        budget.report(Progress(COMPILING))

                def on_end(self, _: Any) -> None:
                    pass

            with event.install_listener("numba:compile", Announcer()):
                first_call()

    try:
        run_abandonable(call, budget)
    except Stopped as stop:
        if not compiling:
            raise
        raise NoResultError(
            f"{stop} during the one-off compilation; let one run finish it (about 20 s)"
        ) from None
